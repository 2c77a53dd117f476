#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <vector>

// The `webdav` and `admin` sections of switch.yaml.

namespace nas::config {

class Value;

struct Tls {
  std::filesystem::path certificate;
  std::filesystem::path key;
};

// The ids with which a WebDAV user's requests run.
struct Account {
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::vector<std::uint32_t> groups;
};

struct Webdav {
  std::optional<std::filesystem::path> users_file;
  std::map<std::string, Account> users;
  std::optional<Account> anonymous;
  std::uint32_t umask = 022;
  std::optional<Tls> tls;
};

struct Admin {
  std::optional<std::filesystem::path> token_file;
  std::optional<Tls> tls;
};

Webdav read_webdav(const Value& value);
Admin read_admin(const Value& value);

}  // namespace nas::config
