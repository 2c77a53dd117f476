#pragma once

#include "nas_switch/home/forwarded_request.hpp"
#include "nas_switch/namespace/listings.hpp"

namespace nas {

// Answers other sites' requests for the files at this one.
class PeerRequestHandler {
 public:
  PeerRequestHandler(Estate estate, Router& router, Listings& listings);

 private:
  Answer<AtHome> receive(std::string site, AtHome message);
  Result<> add_hints(const std::vector<Handle>& files, AtHome::Reply& reply) const;

  Estate estate_;
  Router& router_;
  Listings& listings_;
};

}  // namespace nas
