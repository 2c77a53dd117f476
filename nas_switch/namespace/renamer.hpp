#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/backend_server.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/namespace/cross_backend_changes.hpp"
#include "nas_switch/namespace/loop_guard.hpp"
#include "nas_switch/namespace/router.hpp"

namespace nas {

// Renames and directory removals, which must know what they affect before they are made: a backend
// would take a junction's stub for an empty directory, and cannot see a loop that runs through one.
// They are made by the home of the directory that loses the name. Its handles are identities.
class Renamer {
 public:
  struct Dependencies {
    Clock& clock;
    Catalog& catalog;
    LocationMap& locations;
    Backends& backends;
    Peers& peers;
    Locator& locator;
    BackendServers& servers;
    Router& router;
    LoopGuard& loops;
    CrossBackendChanges& cross_backend;
  };

  explicit Renamer(const Dependencies& deps);

  Answer<op::Rename> rename(Caller caller, op::Rename request);
  Answer<op::RemoveDirectory> remove_directory(Caller caller, op::RemoveDirectory request);

 private:
  template <class Request>
  struct AtDirectory;
  struct Found {
    Identity identity;
    bool directory = false;
  };

  template <class Request>
  Answer<Request> send(Caller caller, Request request);
  // These two fail with Errc::moved if they should be sent again.
  Answer<op::Rename> rename_here(AtDirectory<op::Rename> message);
  Answer<op::RemoveDirectory> remove_here(AtDirectory<op::RemoveDirectory> message);

  template <class Request>
  Answer<Request> make_at_home(Caller caller, Request request, BackendServer::Affected affected);
  template <class Request>
  std::optional<BackendServer::Affected> take_unanswered(const Caller& caller, const Request& request);

  Result<Backend*> backend_here(const Handle& directory);
  Async<std::optional<Found>> find(Caller caller, Handle directory, std::string name);
  Answer<op::Rename> dispatch(Caller caller, op::Rename request, BackendServer::Affected affected);
  Task<op::Rename::Reply> present_state(op::Rename request);
  Task<WccData> present_state(Handle directory);

  Dependencies deps_;
  Gate names_;  // Keeps a name from changing between its lookup and its use.

  // Changes that a backend may have made without answering, by a hash of client and request. When they come
  // again their name is gone, and only the driver can tell whether they took it.
  RecentMap<std::uint64_t, std::pair<BackendServer::Affected, Instant>> unanswered_;
};

}  // namespace nas
