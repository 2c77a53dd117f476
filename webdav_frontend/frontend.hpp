#pragma once

#include "nas_switch/frontends/access/access_policy.hpp"
#include "nas_switch/frontends/retries/request_ids.hpp"
#include "nas_switch/http/server.hpp"
#include "nas_switch/state/write_locks.hpp"
#include "webdav_frontend/users.hpp"

namespace nas::webdav {

enum class Use : std::uint8_t { read, write };

struct Services {
  Clock& clock;
  RoutedFileSystem& files;  // It must include a lock layer that uses `locks`.
  WriteLocks& locks;
  const AccessPolicy& access;
  RequestIds& request_ids;

  // Called once for each download and upload, for the access log. Their single steps reach `files` without an
  // origin, and so are not logged. The rename of a MOVE has an origin.
  std::function<void(const Caller&, Use, const Handle&, Bytes)> record;
};

struct Settings {
  Endpoint endpoint;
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
