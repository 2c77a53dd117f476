#pragma once

#include "migration/backend_monitor.hpp"
#include "migration/copy/mirror.hpp"

namespace nas {

// Steps three to five of a move: catches up, fences the tree, and commits. On success the move is
// `retiring`, in the catalog and in `move`; after an error the source still serves.
class CutOver {
 public:
  CutOver(Transfer& transfer, Mirror& mirror, MoveRecord& move, BackendMonitor& monitor)
      : transfer_(transfer), mirror_(mirror), move_(move), monitor_(monitor) {}

  Async<> run();

 private:
  Async<> catch_up();
  Async<> await_catalog(Leases::Pause* no_leases);
  Async<bool> try_fence();
  Duration link_time() const;
  Async<bool> finish_behind(const Gate::Fence* fence, Instant deadline);
  Catalog::Transaction commitment(const MoveRecord& committed);

  Transfer& transfer_;
  Mirror& mirror_;
  MoveRecord& move_;
  BackendMonitor& monitor_;
  Duration allowance_ = limits::first_fence_allowance;
  int rounds_ = 0;
};

}  // namespace nas
