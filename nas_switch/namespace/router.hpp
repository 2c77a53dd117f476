#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/cache/site_cache.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/backend_server.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/home/request_outcomes.hpp"

namespace nas {

// Sends each request to the home of its file, and tries again if the file has moved. In replies it replaces a
// stub's attributes with those of the junction's directory. Its handles are identities. Loop thread only.
class Router {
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
  };

  // Other sites' files are reached through `cache`, which is null without a cluster.
  Router(const Dependencies& deps, Executor executor, SiteCache* cache);

  static Identity root();

  // Errc::cross_backend if the request's files are on different backends.
  template <class Request>
  Answer<Request> call(Caller caller, Request request);
  // Does not wait for the backend of a junction that it finds, whose attributes are then those of the stub.
  Answer<op::Lookup> find(Caller caller, op::Lookup request);

  Task<> stop() { return fetches_.join(); }

 private:
  struct Fetch {
    Signal finished;
    std::optional<Result<Attributes>> attributes;
  };

  // The backend that has the file, as far as is known here. Null if other sites must be asked first.
  Result<Backend*> reachable_backend(const Handle& file);
  // One try, which may end in Errc::moved.
  template <class Request>
  Answer<Request> send(Backend& backend, Caller caller, Request request);
  Async<> check_same_backend(op::Link request);
  bool leaves_junction(const op::Lookup& request) const;
  Answer<op::Lookup> parent_of_junction(Caller caller, op::Lookup request);
  Task<> fill_in_junctions(op::List::Reply* page);
  Task<> fetch(Identity junction, std::shared_ptr<Fetch> outcome);

  Dependencies deps_;
  SiteCache* cache_;

  std::set<Identity> slow_junctions_;
  TaskGroup fetches_;
};

}  // namespace nas
