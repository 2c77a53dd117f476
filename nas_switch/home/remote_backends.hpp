#pragma once

#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"

// Another site's backend as it really is, for the work of moves and of admins. Clients' requests never take
// this way, which bypasses that site's gate.
namespace nas {

Backend make_remote_backend(Peers& peers, BackendRecord record, std::string site);

// Lets other sites reach the backends of this one.
void offer_backends(Peers& peers, Backends& backends);

// hash_bytes of a range of a file, worked out at the backend's home.
Async<std::uint64_t> checksum_at_home(Peers& peers, const Backend& backend, op::Read range);

}  // namespace nas
