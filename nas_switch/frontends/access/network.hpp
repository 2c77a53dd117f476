#pragma once

#include <array>
#include <cstdint>

#include "nas_switch/base/result.hpp"

namespace nas {

// IPv4 is held as ::ffff:a.b.c.d, which is also how a dual-stack listener sees it.
class IpAddress {
 public:
  static Result<IpAddress> parse(std::string_view text);

  bool is_v4() const;
  bool is_loopback() const;
  std::string text() const;

  // The address with all but the first `bits` of its 128 bits cleared.
  IpAddress prefix(unsigned bits) const;

  bool operator==(const IpAddress&) const = default;

 private:
  std::array<std::uint8_t, 16> bytes_{};
};

// A range of addresses that share a prefix.
struct IpNetwork {
  IpAddress base;
  unsigned bits = 0;  // The length of the prefix, out of 128 also for IPv4.

  // "10.1.0.0/16", "fd00::/8", one address, or "*" for all.
  static Result<IpNetwork> parse(std::string_view text);

  bool contains(const IpAddress& address) const { return address.prefix(bits) == base; }
  std::string text() const;
  bool operator==(const IpNetwork&) const = default;
};

// An address and a port to listen on.
struct Endpoint {
  std::string host;        // An address in digits; IPv6 without brackets.
  std::uint16_t port = 0;  // 0 takes a free one.

  // "0.0.0.0:2049", "[::]:2049" or "localhost:2049". A port alone is on `usual_host`.
  static Result<Endpoint> parse(std::string_view text, std::string_view usual_host = "0.0.0.0");

  bool is_loopback() const;
  std::string text() const;
  bool operator==(const Endpoint&) const = default;
};

}  // namespace nas
