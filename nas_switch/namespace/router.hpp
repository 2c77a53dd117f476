#pragma once

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/cache/site_cache.hpp"
#include "nas_switch/home/backend_server.hpp"

namespace nas {

// Sends each request to the home of its file, and fills in junctions. Its handles are identities.
class Router {
 public:
  // Other sites' files are reached through `cache`, which is null without a cluster.
  Router(Estate estate, Executor executor, SiteCache* cache);

  static Identity root();

  // For a backend at this site.
  BackendServer& home_on(Backend& backend) {
    return homes_.try_emplace(backend.id(), estate_, backend).first->second;
  }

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

  // Null if other sites must be asked first.
  Result<Backend*> backend_at_hand(const Handle& file);
  // One try, which may end in Errc::moved.
  template <class Request>
  Answer<Request> send(Backend& backend, Caller caller, Request request);
  Async<> check_same_backend(op::Link request);
  bool leaves_junction(const op::Lookup& request) const;
  Answer<op::Lookup> parent_of_junction(Caller caller, op::Lookup request);
  Task<> fill_in_junctions(op::List::Reply* page);
  Task<> fetch(Identity junction, std::shared_ptr<Fetch> outcome);

  Estate estate_;
  SiteCache* cache_;
  std::map<BackendId, BackendServer> homes_;
  std::set<Identity> slow_junctions_;
  TaskGroup fetches_;
};

}  // namespace nas
