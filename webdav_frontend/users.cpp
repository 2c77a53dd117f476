#include "webdav_frontend/users.hpp"

#include <crypt.h>
#include <grp.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <pwd.h>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/frontends/access/access_policy.hpp"
#include "nas_switch/fs/text_file.hpp"
#include "nas_switch/http/syntax.hpp"

namespace nas::webdav {
namespace {

Caller caller_of(const config::Account& account) {
  Caller caller{.uid = Uid(account.uid), .gid = Gid(account.gid)};
  for (const auto group : account.groups) caller.groups.add(Gid(group));
  return caller;
}

std::optional<config::Account> system_account(const std::string& name) {
  passwd entry{};
  passwd* found = nullptr;
  std::vector<char> room((64_KiB).count());
  getpwnam_r(name.c_str(), &entry, room.data(), room.size(), &found);
  if (found == nullptr) return std::nullopt;
  std::vector<gid_t> groups(Groups::capacity, entry.pw_gid);
  int count = Groups::capacity;
  getgrouplist(name.c_str(), entry.pw_gid, groups.data(), &count);
  groups.resize(std::min<std::size_t>(count, groups.size()));
  return config::Account{entry.pw_uid, entry.pw_gid, groups};
}

Caller identify(const std::string& name, const config::Webdav& settings) {
  if (const auto listed = settings.users.find(name); listed != settings.users.end())
    return caller_of(listed->second);
  if (const auto account = system_account(name)) return caller_of(*account);
  spdlog::warn("WebDAV user {} acts as nobody; give them a uid and gid under webdav.users", printable(name));
  return {.uid = nobody_uid, .gid = nobody_gid};
}

bool is_strong(std::string_view hash) {
  return std::ranges::any_of(std::array{"$2y$", "$2b$", "$2a$", "$5$", "$6$", "$y$"},
                             [&](const char* kind) { return hash.starts_with(kind); });
}

bool matches(const std::string& password, const std::string& hash) {
  const auto room = std::make_unique<crypt_data>();
  const char* result = crypt_rn(password.c_str(), hash.c_str(), room.get(), sizeof(crypt_data));
  return result != nullptr && std::strlen(result) == hash.size() &&
         CRYPTO_memcmp(result, hash.data(), hash.size()) == 0;
}

// Logins are remembered by this digest, so that no password stays in memory.
std::string digest_of(std::string_view credentials) {
  static const auto salt = random_number();
  const auto salted = fmt::format("{}:{}", salt, credentials);
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(salted.data()), salted.size(), digest.data());
  return {digest.begin(), digest.end()};
}

}  // namespace

Result<UserTable> read_users(const config::Webdav& settings) {
  UserTable table;
  if (!settings.users_file) return table;
  TRY(const auto text, read_text_file(*settings.users_file));
  for (const auto line : http::split(text, '\n')) {
    if (line.starts_with('#')) continue;
    const auto refuse = [&](std::string_view problem) {
      return fail(Errc::invalid, fmt::format("{}:{}: {}", settings.users_file->string(),
                                             1 + std::count(text.data(), line.data(), '\n'), problem));
    };
    const auto fields = http::split(line, ':');
    if (fields.size() < 2) return refuse("expected NAME:HASH, as `htpasswd -B FILE NAME` writes it");
    const std::string name(fields[0]);
    if (!is_strong(fields[1])) {
      return refuse(fmt::format("the password of {} is not a bcrypt hash; set it again with `htpasswd -B`",
                                printable(name)));
    }
    if (table.contains(name)) return refuse(fmt::format("{} is listed twice; keep one", printable(name)));
    table[name] = {std::string(fields[1]), identify(name, settings)};
  }
  return table;
}

Users::Users(Clock& clock, config::Webdav settings, UserTable table)
    : clock_(clock),
      settings_(std::move(settings)),
      table_(std::make_shared<const UserTable>(std::move(table))) {}

void Users::replace(config::Webdav settings, UserTable table) {
  settings_ = std::move(settings);
  table_ = std::make_shared<const UserTable>(std::move(table));
  verified_.clear();
}

Task<std::optional<Login>> Users::log_in(std::optional<std::string_view> authorization) {
  const auto basic = http::credentials(authorization.value_or(""), "Basic");
  if (!basic || !have_passwords()) {
    co_return settings_.anonymous ? std::optional(Login{.caller = caller_of(*settings_.anonymous)})
                                  : std::nullopt;
  }
  if (clock_.instant() >= next_check_) co_await reload_if_edited();
  const auto digest = digest_of(*basic);
  if (const auto* known = verified_.find(digest)) co_return *known;

  const auto pair = http::decode_base64(*basic);
  const auto colon = pair.find(':');
  if (colon == std::string::npos || pair.find('\0') != std::string::npos) co_return std::nullopt;
  const auto table = table_;
  auto login = co_await verify(pair.substr(0, colon), pair.substr(colon + 1));
  if (login && table == table_) verified_.put(digest, *login);
  co_return login;
}

Task<std::optional<Login>> Users::verify(std::string name, std::string password) {
  // Windows puts a domain or the server's name in front.
  if (!table_->contains(name)) name.erase(0, name.rfind('\\') + 1);
  const auto table = table_;
  if (table->empty()) co_return std::nullopt;
  const auto user = table->find(name);
  // An unknown name is checked against another user's hash, so that it takes as long as a wrong password.
  const auto& hash = (user == table->end() ? table->begin() : user)->second.hash;
  const auto right = co_await hasher_->run([&]() -> Result<bool> { return matches(password, hash); });
  if (user == table->end() || !right.value_or(false)) co_return std::nullopt;
  co_return Login{name, user->second.caller};
}

Task<> Users::reload_if_edited() {
  next_check_ = clock_.instant() + limits::users_file_check;
  const auto settings = settings_;
  const auto before = table_;
  auto table = co_await reader_->run([&]() -> Result<std::optional<UserTable>> {
    std::error_code missing;
    const auto version = std::filesystem::last_write_time(*settings.users_file, missing);
    if (std::exchange(version_, version) == version) return std::nullopt;
    return read_users(settings);
  });
  if (!table) spdlog::error("{}; the WebDAV users stay as they were", table.error().message());
  if (!table || !*table || table_ != before) co_return;
  table_ = std::make_shared<const UserTable>(std::move(**table));
  verified_.clear();
}

}  // namespace nas::webdav
