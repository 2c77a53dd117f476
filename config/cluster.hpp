#pragma once

#include "config/http_settings.hpp"
#include "nas_switch/base/result.hpp"

// The `cluster` section of switch.yaml.

namespace nas::config {

// The host and port of a server to connect to.
struct Address {
  std::string host;  // A name or an address; IPv6 without brackets.
  std::uint16_t port = 0;

  // Parses "HOST:PORT" or "[IPV6]:PORT". A host without a port gets `usual_port`.
  static Result<Address> parse(std::string_view text, std::uint16_t usual_port);

  std::string text() const;
  bool operator==(const Address&) const = default;
};

inline constexpr std::uint16_t usual_peer_port = 7049;

struct EtcdUrl {
  bool secure = false;
  Address address;

  std::string text() const;
  bool operator==(const EtcdUrl&) const = default;
};

// How to reach etcd, and where the secret is with which the switches authenticate each other.
struct Cluster {
  std::vector<EtcdUrl> etcd;
  std::string prefix = "/nas-switch/";  // The prefix of our keys in etcd. It ends with a slash.
  std::filesystem::path secret_file;
  std::optional<std::string> user;
  std::optional<std::filesystem::path> password_file;  // Set exactly when `user` is.
  std::optional<std::filesystem::path> ca;
  std::optional<Tls> identity;  // The client certificate that the switch presents to etcd.
};

Cluster read_cluster(const Value& value);

struct ClusterSecrets {
  std::string secret;
  std::string password;
};

// Reads the secret and the etcd password from their files. Errors never quote the files' contents.
Result<ClusterSecrets> load_secrets(const Cluster& cluster);

}  // namespace nas::config
