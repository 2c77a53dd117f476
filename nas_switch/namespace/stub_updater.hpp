#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/gate.hpp"

namespace nas {

// Gives a junction's stub the owner, mode and ACL that a client has just given to its directory, because the
// parent's backend decides by the stub's who may rename the junction. Failures are ignored, since the
// client's own change has been made already. Loop thread only.
class StubUpdater {
 public:
  StubUpdater(Catalog& catalog, Gate& gate, Backends& backends, Peers& peers);

  // These do nothing unless `directory` is a junction.
  Task<> set_attributes(Identity directory, NewAttributes changes);
  Task<> set_acl(Identity directory, Acl acl);

 private:
  template <class Message>
  Task<> send(Message message);
  template <class Message>
  Async<> update_here(Message message);

  Catalog& catalog_;
  Gate& gate_;
  Backends& backends_;
  Peers& peers_;
};

}  // namespace nas
