#pragma once

#include <map>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/cluster/link/network.hpp"

namespace nas::peer {

struct Address {
  std::string host;
  std::uint16_t port = 0;
};

struct TlsNetworkSettings {
  std::string site;
  Address listener;  // Its host is in digits.
  std::map<std::string, Address> others;
  std::string secret;
};

// Listens at once, and connects to the others as they appear. A call that is `once`, and whose site restarts
// before it answers, fails with Errc::unavailable.
Result<std::unique_ptr<Network>> make_tls_network(const Executor& executor, Clock& clock,
                                                  TlsNetworkSettings settings);

}  // namespace nas::peer
