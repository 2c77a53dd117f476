#pragma once

#include "nas_switch/home/backend_server.hpp"

namespace nas {

// The changes of names that no one backend can make alone. They are atomic for clients, and survive a
// crash. Handles are identities. Errc::moved means that nothing was done and the caller should look again.
class CrossBackendChanges {
 public:
  virtual ~CrossBackendChanges() = default;

  // Renames from one backend to another, or onto a junction.
  virtual Async<> rename(Caller caller, op::Rename request, BackendServer::Affected affected) = 0;

  virtual Async<> remove_junction(Caller caller, op::RemoveDirectory request, Identity junction) = 0;
};

}  // namespace nas
