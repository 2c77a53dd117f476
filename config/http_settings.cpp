#include "config/http_settings.hpp"

#include "config/yaml.hpp"

namespace nas::config {
namespace {

std::uint32_t read_id(const Value& value) {
  return static_cast<std::uint32_t>(value.whole_number(0, std::numeric_limits<std::uint32_t>::max() - 1));
}

Account read_account(const Value& value) {
  const auto keys = value.section({"uid", "gid", "groups"});
  Account account{read_id(keys.require("uid", "1000")), read_id(keys.require("gid", "1000"))};
  if (const auto groups = keys.find("groups")) {
    for (const auto& group : groups->list()) account.groups.push_back(read_id(group));
    if (account.groups.size() > 16) groups->reject("NFS carries 16 groups at most; leave some out");
  }
  return account;
}

std::optional<Tls> read_tls(const Section& parent) {
  const auto value = parent.find("tls");
  if (!value) return std::nullopt;
  const auto keys = value->section({"certificate", "key"});
  return Tls{keys.require("certificate", "cert.pem").path(), keys.require("key", "key.pem").path()};
}

std::uint32_t read_umask(const Value& value) {
  const auto text = value.text();
  if (text.size() > 4 || text.find_first_not_of("01234567") != std::string::npos ||
      std::stoi(text, nullptr, 8) > 077)
    value.reject("must be octal and leave the owner's rights alone, like 022 or 007");
  return std::stoi(text, nullptr, 8);
}

}  // namespace

Webdav read_webdav(const Value& value) {
  const auto keys = value.section({"users_file", "users", "anonymous", "umask", "tls"});
  Webdav webdav{.tls = read_tls(keys)};
  if (const auto file = keys.find("users_file")) webdav.users_file = file->path();
  if (const auto anonymous = keys.find("anonymous")) webdav.anonymous = read_account(*anonymous);
  if (const auto umask = keys.find("umask")) webdav.umask = read_umask(*umask);
  if (const auto users = keys.find("users")) {
    if (!webdav.users_file) users->reject("these users have no passwords; add users_file: users");
    for (const auto& [name, account] : users->entries()) webdav.users[name] = read_account(account);
  }
  if (!webdav.users_file && !webdav.anonymous)
    value.reject("lets nobody in; add users_file: users, or anonymous: {uid: 1000, gid: 1000}");
  return webdav;
}

Admin read_admin(const Value& value) {
  const auto keys = value.section({"token_file", "tls"});
  Admin admin{.tls = read_tls(keys)};
  if (const auto file = keys.find("token_file")) admin.token_file = file->path();
  return admin;
}

}  // namespace nas::config
