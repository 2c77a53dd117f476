#pragma once

#include "nas_switch/home/estate.hpp"

// LocationMap is sure only of the files at this site. These ask the sites that know.
namespace nas {

void serve_location_queries(Estate estate);

// The backend to try for a file. If it is not known, or its site is cut off, the other sites are asked
// whether the file has moved on.
Async<Backend*> likely_backend(Estate estate, Identity identity);

// Where the file is, as its home has just confirmed.
Async<CurrentLocation> confirmed_location(Estate estate, Identity identity);

Async<Identity> confirmed_identity(Estate estate, Location location);

// Bounds the tries of a request that keeps being told "moved".
class RedirectRetry {
 public:
  explicit RedirectRetry(Estate estate) : clock_(estate.clock), stopping_(estate.stopping) {}

  // Call it before each try but the first.
  Async<> go_on();

 private:
  Clock& clock_;
  StopFlag& stopping_;
  int tries_ = 0;
  Instant deadline_;
};

}  // namespace nas
