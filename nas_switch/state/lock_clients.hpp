#pragma once

#include <vector>

#include "nas_switch/fs/handle.hpp"
#include "nas_switch/state/lock_table.hpp"

namespace nas {

// A front end's list of its clients, and of the files on which each may hold locks. How a client is found to
// be gone, by a reboot or by an expired lease, is up to the protocol. Loop thread only.
class LockClients {
 public:
  virtual ~LockClients() = default;

  // Whether all of the client's locks are to be released.
  virtual bool is_gone(ClientId client) const = 0;

  // The clients about which the file's home must be asked: those that are gone and may still hold locks on
  // it, and those whose locks have not been seen since the start. ByteLocks goes on asking while there are
  // any.
  virtual std::vector<ClientId> unchecked_on(const Handle& file) const = 0;

  // Says whether the client holds or awaits anything on the file. The client may be another front end's.
  virtual void record_use(const Handle& file, ClientId client, bool is_used) = 0;
  // Says that the file no longer exists.
  virtual void record_removal(const Handle& file) = 0;
};

}  // namespace nas
