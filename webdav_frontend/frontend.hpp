#pragma once

#include "nas_switch/frontends/access/access_policy.hpp"
#include "nas_switch/http/server.hpp"
#include "nas_switch/state/write_locks.hpp"
#include "webdav_frontend/users.hpp"

namespace nas::webdav {

enum class Use : std::uint8_t { read, write };

struct Services {
  Clock& clock;
  RoutedFileSystem& files;  // With a lock layer over `locks` in it.
  WriteLocks& locks;
  const AccessPolicy& access;

  // Told of each download and upload once. Their steps reach `files` with no origin; a MOVE's rename has one.
  std::function<void(const Caller&, Use, const Handle&, Bytes)> record;
};

struct Settings {
  config::Endpoint endpoint;
  config::Webdav webdav;
  std::filesystem::path state_folder;
};

class Server : public http::Server {
 public:
  // All of the settings but `tls` apply from the next request on.
  virtual void set_users(config::Webdav settings, UserTable users) = 0;
};

// Serves WebDAV until the server is stopped.
Async<std::unique_ptr<Server>> start_frontend(Services services, Settings settings);

}  // namespace nas::webdav
