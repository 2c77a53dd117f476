#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Paces and bounds the retries of a request that keeps being answered with Errc::moved.
class RedirectRetry {
 public:
  RedirectRetry(Clock& clock, StopFlag& stopping) : clock_(clock), stopping_(stopping) {}

  // Call it before each try but the first. Fails with Errc::unavailable once the request's time is up.
  Async<> go_on();

 private:
  Clock& clock_;
  StopFlag& stopping_;
  int tries_ = 0;
  Instant deadline_;
};

// Finds out where a file is in a cluster. LocationMap is certain only about the files at this site, so this
// asks the other sites, and answers their questions in turn. Without a cluster it never waits. Loop thread
// only.
class Locator {
 public:
  Locator(Clock& clock, StopFlag& stopping, LocationMap& locations, Backends& backends, Peers& peers);

  // The backend to try first for a file. If none is known, or its site is cut off, the other sites are asked
  // whether the file has moved on.
  Async<Backend*> likely_backend(Identity identity);

  // Where the file is, as its home has just confirmed.
  Async<CurrentLocation> confirmed_location(Identity identity);

  // Which file is at a location, as that backend's home has just confirmed.
  Async<Identity> confirmed_identity(Location location);

  // Begins the retries of one request.
  RedirectRetry redirects() const { return {clock_, stopping_}; }

 private:
  Async<CurrentLocation> learn_from(std::string site, Identity identity);
  Async<> ask_if_reachable(std::string site, Identity identity, bool* all_answered);
  Result<Backend*> backend_by_hint(const Identity& identity);

  Clock& clock_;
  StopFlag& stopping_;
  LocationMap& locations_;
  Backends& backends_;
  Peers& peers_;
};

}  // namespace nas
