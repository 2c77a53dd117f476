#include "nas_switch/frontends/access/network.hpp"

#include <algorithm>
#include <charconv>
#include <optional>

#include <arpa/inet.h>
#include <fmt/format.h>

#include "nas_switch/fs/folded.hpp"

namespace nas {
namespace {

constexpr std::array<std::uint8_t, 12> v4_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
constexpr unsigned all_bits = 128;
constexpr unsigned v4_prefix_bits = 96;

std::optional<unsigned> parse_at_most(std::string_view text, unsigned most) {
  unsigned number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end() || number > most) return std::nullopt;
  return number;
}

}  // namespace

Result<IpAddress> IpAddress::parse(std::string_view text) {
  const std::string unscoped(text.substr(0, text.find('%')));
  IpAddress address;
  if (inet_pton(AF_INET6, unscoped.c_str(), address.bytes_.data()) == 1) return address;
  std::ranges::copy(v4_prefix, address.bytes_.begin());
  if (inet_pton(AF_INET, unscoped.c_str(), &address.bytes_[v4_prefix.size()]) == 1) return address;
  return fail(Errc::invalid, fmt::format("'{}' is not an IP address", text));
}

bool IpAddress::is_v4() const { return std::equal(v4_prefix.begin(), v4_prefix.end(), bytes_.begin()); }

bool IpAddress::is_loopback() const { return is_v4() ? bytes_[v4_prefix.size()] == 127 : text() == "::1"; }

std::string IpAddress::text() const {
  std::array<char, INET6_ADDRSTRLEN> buffer{};
  if (is_v4()) return inet_ntop(AF_INET, &bytes_[v4_prefix.size()], buffer.data(), buffer.size());
  return inet_ntop(AF_INET6, bytes_.data(), buffer.data(), buffer.size());
}

IpAddress IpAddress::prefix(unsigned bits) const {
  auto masked = *this;
  for (auto& byte : masked.bytes_) {
    const unsigned kept = std::min(bits, 8U);
    byte &= 0xff00U >> kept;
    bits -= kept;
  }
  return masked;
}

Result<IpNetwork> IpNetwork::parse(std::string_view text) {
  if (text == "*") return IpNetwork{};
  if (text.find_first_of(",; ") != std::string_view::npos)
    return fail(Errc::invalid,
                fmt::format("'{}' is not one network; write a list like [10.1.0.0/16, 10.2.0.0/16]", text));
  const auto slash = text.find('/');
  const auto address = IpAddress::parse(text.substr(0, slash));
  if (!address)
    return fail(
        Errc::invalid,
        fmt::format("'{}' is not an address or a network; write it in digits, like 10.1.0.0/16 or 10.1.0.5",
                    text));
  if (slash == std::string_view::npos) return IpNetwork{*address, all_bits};
  const unsigned skipped = text.find(':') == std::string_view::npos ? v4_prefix_bits : 0;
  const auto bits = parse_at_most(text.substr(slash + 1), all_bits - skipped);
  if (!bits)
    return fail(Errc::invalid,
                fmt::format("'{}' has a bad prefix length; use 0 to {}", text, all_bits - skipped));
  const IpNetwork network{address->prefix(skipped + *bits), skipped + *bits};
  if (network.base == *address) return network;
  return fail(Errc::invalid,
              fmt::format("'{}' is ambiguous; write {} for the network, or {} for the one client", text,
                          network.text(), address->text()));
}

std::string IpNetwork::text() const {
  if (bits == 0) return "*";
  if (bits == all_bits) return base.text();
  return fmt::format("{}/{}", base.text(), base.is_v4() ? bits - v4_prefix_bits : bits);
}

Result<Endpoint> Endpoint::parse(std::string_view text, std::string_view usual_host) {
  const auto colon = text.rfind(':');
  const bool port_alone = colon == std::string_view::npos;
  auto host = port_alone || colon == 0 ? usual_host : text.substr(0, colon);
  const auto port = parse_at_most(port_alone ? text : text.substr(colon + 1), 65535);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  const auto address = IpAddress::parse(folded(host) == "localhost" ? "127.0.0.1" : host);
  if (address && port) return Endpoint{address->text(), static_cast<std::uint16_t>(*port)};
  return fail(Errc::invalid,
              fmt::format("'{}' is not ADDRESS:PORT; write an address in digits and a port up to "
                          "65535, like 0.0.0.0:2049 or \"[::]:2049\"",
                          text));
}

bool Endpoint::is_loopback() const {
  const auto address = IpAddress::parse(host);
  return address && address->is_loopback();
}

std::string Endpoint::text() const {
  if (host.find(':') != std::string::npos) return fmt::format("[{}]:{}", host, port);
  return fmt::format("{}:{}", host, port);
}

}  // namespace nas
