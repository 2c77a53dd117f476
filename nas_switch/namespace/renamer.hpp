#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/backend_server.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/home/request_outcomes.hpp"
#include "nas_switch/namespace/cross_backend_changes.hpp"
#include "nas_switch/namespace/loop_guard.hpp"
#include "nas_switch/namespace/router.hpp"

namespace nas {

// Renames and directory removals, which must know what they affect before they are made: a backend
// would take a junction's stub for an empty directory, and cannot see a loop that runs through one.
// They are made by the home of the directory that loses the name. Its handles are identities.
// Loop thread only.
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
    RequestOutcomes& outcomes;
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
  template <class Request>
  Answer<Request> receive(std::string site, AtDirectory<Request> message);
  // These two fail with Errc::moved if they should be sent again.
  Answer<op::Rename> serve_here(Caller caller, op::Rename request);
  Answer<op::RemoveDirectory> serve_here(Caller caller, op::RemoveDirectory request);

  template <class Request>
  Answer<Request> call_backend(Caller caller, Request request, BackendServer::Affected affected);
  std::optional<BackendServer::Affected> earlier_try(RequestId id);
  Answer<op::Rename> settle_rename(Caller caller, op::Rename request, BackendServer::Affected earlier);

  Result<Backend*> backend_here(const Handle& directory);
  Async<std::optional<Found>> find(Caller caller, Handle directory, std::string name);
  Answer<op::Rename> dispatch(Caller caller, op::Rename request, BackendServer::Affected affected);
  Task<op::Rename::Reply> post_op_attributes(op::Rename request);
  Task<WccData> post_op_attributes(Handle directory);

  Dependencies deps_;
  Gate names_;  // Keeps a name from changing between its lookup and its use.
};

}  // namespace nas
