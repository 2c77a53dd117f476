#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/backend_server.hpp"
#include "nas_switch/home/forwarded_request.hpp"
#include "nas_switch/home/leases.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/request_outcomes.hpp"
#include "nas_switch/namespace/listings.hpp"

namespace nas {

// Serves the client requests that other sites forward to this one, and adds location hints and lease grants
// to the replies. Loop thread only.
class PeerRequestHandler {
 public:
  struct Dependencies {
    Clock& clock;
    LocationMap& locations;
    Backends& backends;
    Peers& peers;
    Leases& leases;
    BackendServers& servers;
    RequestOutcomes& outcomes;
    Listings& listings;
  };

  explicit PeerRequestHandler(const Dependencies& deps);

 private:
  Answer<ForwardedRequest> receive(std::string site, ForwardedRequest message);
  Result<> add_hints(const std::vector<Handle>& files, ForwardedRequest::Reply& reply) const;

  Dependencies deps_;
};

}  // namespace nas
