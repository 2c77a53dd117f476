#pragma once

#include <string>
#include <vector>

#include "nas_switch/frontends/access/network.hpp"

namespace nas {

// What the clients in some networks may do.
struct AccessRule {
  std::vector<IpNetwork> clients;
  bool read_only = false;
  bool root_squash = true;
  bool secure_ports = false;  // NFS calls must come from a reserved port.
};

// The networks whose clients count as being at a site.
struct SiteClients {
  std::string site;
  std::vector<IpNetwork> clients;
};

struct AccessSettings {
  // The first rule that matches a client decides. With no rules, only loopback is admitted, and root is
  // squashed unless it calls from a reserved port.
  std::vector<AccessRule> rules;
  std::vector<SiteClients> sites;
  std::string own_site;  // The site of the clients that are in no site's networks.
};

}  // namespace nas
