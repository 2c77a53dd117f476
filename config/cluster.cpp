#include "config/cluster.hpp"

#include <algorithm>
#include <fstream>

#include <fmt/format.h>

#include "config/yaml.hpp"
#include "nas_switch/frontends/access/network.hpp"
#include "nas_switch/fs/text_file.hpp"

namespace nas::config {
namespace {

constexpr std::uint16_t usual_etcd_port = 2379;
constexpr std::size_t min_secret_size = 32;
constexpr std::size_t max_secret_size = 64 << 10;  // Anything longer is the wrong file.
constexpr std::string_view how_to_make_a_secret =
    "make one with `openssl rand -hex 32 > cluster.key`, and copy it to every site";

bool is_host_name(std::string_view host) {
  const auto fits = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '.' || letter == '-' || letter == '_';
  };
  // Text with only digits and dots is a mistyped address, or a port without its host.
  return std::ranges::all_of(host, fits) && host.find_first_not_of("0123456789.") != std::string_view::npos;
}

Result<EtcdUrl> parse_etcd_url(std::string_view text) {
  if (text.find('@') != std::string_view::npos)
    return fail(Errc::invalid, "a URL cannot hold credentials; use cluster.user and cluster.password_file");
  const auto mark = text.find("://");
  const auto scheme = lower_case(text.substr(0, mark));
  auto rest = text.substr(mark == std::string_view::npos ? 0 : mark + 3);
  if (rest.ends_with('/')) rest.remove_suffix(1);
  const auto address = Address::parse(rest, usual_etcd_port);
  if (address && mark != std::string_view::npos && (scheme == "http" || scheme == "https"))
    return EtcdUrl{scheme == "https", *address};
  return fail(Errc::invalid,
              fmt::format("'{}' is not the URL of one etcd member; write a list like [\"http://{}\"]", text,
                          address ? address->text() : "10.1.0.9:2379"));
}

void read_etcd_tls(const Value& value, Cluster& cluster) {
  const auto keys = value.section({"ca", "certificate", "key"});
  if (const auto ca = keys.find("ca")) cluster.ca = ca->path();
  if (keys.find("certificate") || keys.find("key"))
    cluster.identity = {keys.require("certificate", "client.pem").path(),
                        keys.require("key", "client.key").path()};
  for (const auto& url : cluster.etcd)
    if (!url.secure) value.reject(fmt::format("is not used for {}; write https:// there", url.text()));
}

Result<std::string> read_bytes(const std::filesystem::path& file) {
  std::ifstream stream(file, std::ios::binary);
  std::string bytes(max_secret_size + 1, '\0');
  if (stream) stream.read(bytes.data(), std::ssize(bytes));
  if (!stream.is_open() || stream.bad())
    return fail(Errc::invalid, fmt::format("cannot read {}: {}", file.string(), std::strerror(errno)));
  bytes.resize(stream.gcount());
  if (bytes.size() > max_secret_size)
    return fail(Errc::invalid, fmt::format("{} is too long to be a secret", file.string()));
  return bytes;
}

// A secret that is plain text is decoded and trimmed, so that it stays the same whichever editor has saved
// it. A binary one is taken byte for byte.
std::string trimmed_if_text(std::string bytes) {
  const auto text = decode_text(bytes, "");
  const auto is_plain = [](char letter) { return letter == '\n' || (letter >= ' ' && letter <= '~'); };
  if (!text || !std::ranges::all_of(*text, is_plain)) return bytes;
  const auto first = text->find_first_not_of(" \n");
  return first == std::string::npos ? "" : text->substr(first, text->find_last_not_of(" \n") + 1 - first);
}

Result<std::string> load_secret(const std::filesystem::path& file) {
  TRY(auto secret, read_bytes(file).map(trimmed_if_text));
  if (secret.size() >= min_secret_size) return secret;
  return fail(Errc::invalid, fmt::format("{} holds fewer than {} bytes", file.string(), min_secret_size));
}

Result<std::string> load_password(const std::filesystem::path& file) {
  TRY(auto text, read_text_file(file));
  while (text.ends_with('\n')) text.pop_back();
  if (!text.empty() && text.find('\n') == std::string::npos) return text;
  return fail(Errc::invalid, fmt::format("{} must hold the password on one line", file.string()));
}

}  // namespace

Result<Address> Address::parse(std::string_view text, std::uint16_t usual_port) {
  const auto host_end = text.starts_with('[') ? text.find("]:") + 1 : text.find(':');
  auto host = host_end == 0 && text.starts_with('[') ? text : text.substr(0, host_end);
  const auto port = text.substr(host.size());
  const auto endpoint = port.empty() ? Endpoint{.port = usual_port} : Endpoint::parse(port);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  const bool has_port = endpoint && endpoint->port != 0 && std::ranges::count(port, ':') <= 1;
  if (has_port && (IpAddress::parse(host) || is_host_name(host)))
    return Address{lower_case(host), endpoint->port};
  return fail(
      Errc::invalid,
      fmt::format(R"('{0}' is not HOST:PORT; write it like "osaka.example.com:{1}" or "[fd00::2]:{1}")", text,
                  usual_port));
}

std::string Address::text() const { return Endpoint{host, port}.text(); }

std::string EtcdUrl::text() const { return (secure ? "https://" : "http://") + address.text(); }

Cluster read_cluster(const Value& value) {
  const auto keys = value.section({"etcd", "secret_file", "prefix", "user", "password_file", "tls"});
  Cluster cluster;
  const auto etcd = keys.require("etcd", R"(["http://10.1.0.9:2379"])");
  for (const auto& item : etcd.list()) {
    const auto url = item.accept(parse_etcd_url(item.text()));
    if (std::ranges::count(cluster.etcd, url) > 0) item.reject("this member is given twice; keep one");
    cluster.etcd.push_back(url);
  }
  if (cluster.etcd.empty()) etcd.reject(R"(is empty; list etcd's members, like ["http://10.1.0.9:2379"])");
  cluster.secret_file = keys.require("secret_file", "cluster.key").path();
  if (const auto prefix = keys.find("prefix")) cluster.prefix = prefix->text();
  if (!cluster.prefix.ends_with('/')) cluster.prefix += '/';
  if (keys.find("user") || keys.find("password_file")) {
    cluster.user = keys.require("user", "nas-switch").text();
    cluster.password_file = keys.require("password_file", "etcd.password").path();
  }
  if (const auto tls = keys.find("tls")) read_etcd_tls(*tls, cluster);
  return cluster;
}

Result<ClusterSecrets> load_secrets(const Cluster& cluster) {
  const auto secret = load_secret(cluster.secret_file);
  if (!secret)
    return fail(Errc::invalid,
                fmt::format("cluster.secret_file: {}; {}", secret.error().message(), how_to_make_a_secret));
  const auto password = cluster.password_file ? load_password(*cluster.password_file) : std::string();
  if (!password) return fail(password.error(), "cluster.password_file");
  return ClusterSecrets{*secret, *password};
}

}  // namespace nas::config
