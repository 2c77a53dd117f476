#pragma once

#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"

// Direct access to another site's backend, for moves and for admins' commands. Clients' requests never go
// this way, because it bypasses that site's gate.
namespace nas {

Backend make_remote_backend(Peers& peers, BackendRecord record, std::string site);

// Lets other sites reach the backends of this one.
void offer_backends(Peers& peers, Backends& backends);

// hash_bytes of a range of a file, worked out at the backend's home.
Async<std::uint64_t> checksum_at_home(Peers& peers, const Backend& backend, op::Read range);

}  // namespace nas
