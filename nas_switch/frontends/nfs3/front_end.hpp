#pragma once

#include <memory>
#include <string>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/rpc/server.hpp"

namespace nas {
class AccessPolicy;
class RequestIds;
}  // namespace nas

namespace nas::nfs3 {

struct Settings {
  std::string address;     // To listen on: IPv4, or IPv6 without brackets.
  std::uint16_t port = 0;  // Zero takes any that is free.
  bool portmap = false;    // Register with rpcbind if it runs, else serve port 111 if allowed.
  rpc::Server::OpenSession open_lock_session;  // For NLM and NSM, which are not offered without it.
  std::size_t io_threads = 0;
};

// Serves a FileSystem by NFSv3, MOUNT and NFSACL, and its locks, all on one port.
class FrontEnd {
 public:
  virtual ~FrontEnd() = default;

  virtual std::uint16_t port() const = 0;

  // Whether a client that knows only port 111 finds us. If not, its mount must name the ports.
  virtual bool in_portmap() const = 0;

  // Answers the calls that are running and closes every connection. Must end before destruction.
  virtual Task<> stop() = 0;
};

// Fails if the port cannot be had. A failure of the portmapper is only logged.
Async<std::unique_ptr<FrontEnd>> start_front_end(Clock& clock, FileSystem& files, const AccessPolicy& access,
                                                 RequestIds& request_ids, Settings settings);

}  // namespace nas::nfs3
