#pragma once

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/home/home.hpp"

namespace nas {

// Sends each request to the home of its file, and fills in junctions. Its handles are identities.
class Router {
 public:
  Router(Estate estate, Executor executor);

  static Identity root();

  Result<Home*> home_of(const Handle& file);

  // Errc::cross_backend if the request's files have different homes.
  template <class Request>
  Answer<Request> call(Caller caller, Request request);

  Task<> stop() { return fetches_.join(); }

 private:
  struct Fetch {
    Signal finished;
    std::optional<Result<Attributes>> attributes;
  };

  template <class Request>
  Result<Home*> home_for(const Request& request);
  bool leaves_junction(const op::Lookup& request) const;
  Answer<op::Lookup> parent_of_junction(Caller caller, op::Lookup request);
  Task<> fill_in_junctions(op::List::Reply* page);
  Task<> fetch(Identity junction, std::shared_ptr<Fetch> outcome);

  Estate estate_;
  std::map<BackendId, Home> homes_;
  std::set<Identity> slow_junctions_;
  TaskGroup fetches_;
};

}  // namespace nas
