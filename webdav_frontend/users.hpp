#pragma once

#include "config/http_settings.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/caller.hpp"
#include "nas_switch/limits/webdav.hpp"

namespace nas::webdav {

struct Login {
  std::string name;  // Empty for an anonymous client.
  Caller caller;
};

struct User {
  std::string hash;
  Caller caller;
};
using UserTable = std::map<std::string, User>;

// Reads the htpasswd file, if there is one. A user's ids come from the config, or else from this machine's
// account of that name, or else are those of `nobody`. It blocks, so call it on a worker thread.
Result<UserTable> read_users(const config::Webdav& settings);

// Checks passwords, and notices when the file has been edited. Loop thread only.
class Users {
 public:
  Users(Clock& clock, config::Webdav settings, UserTable table);

  void replace(config::Webdav settings, UserTable table);

  bool have_passwords() const { return settings_.users_file.has_value(); }

  // Takes the request's Authorization header. Returns nothing if the client is refused.
  Task<std::optional<Login>> log_in(std::optional<std::string_view> authorization);

 private:
  Task<> reload_if_edited();
  Task<std::optional<Login>> verify(std::string name, std::string password);

  Clock& clock_;
  config::Webdav settings_;
  std::shared_ptr<const UserTable> table_;
  Instant next_check_;
  std::optional<std::filesystem::file_time_type> version_;
  RecentMap<std::string, Login> verified_{limits::remembered_logins};  // By a digest of the credentials.

  // Two pools, so that a queue of wrong passwords does not hold up those who are logged in.
  std::unique_ptr<Workers> reader_ = make_thread_pool(1);
  std::unique_ptr<Workers> hasher_ = make_thread_pool(1);
};

}  // namespace nas::webdav
