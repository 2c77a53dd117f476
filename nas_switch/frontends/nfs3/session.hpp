#pragma once

#include "nas_switch/frontends/nfs3/exchange.hpp"
#include "nas_switch/rpc/server.hpp"

namespace nas::nfs3 {

// Admits a client by the access rules and takes its calls to their handlers. NFS itself is not served over
// UDP.
std::unique_ptr<rpc::Session> open_session(Service& service, const rpc::Ends& ends, rpc::Transport transport);

}  // namespace nas::nfs3
