#pragma once

#include "migration/copy/mirror.hpp"
#include "migration/monitor/backend_monitor.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/leases.hpp"
#include "nas_switch/home/request_outcomes.hpp"

namespace nas {

// The end of a move's copying. It catches up with clients' changes, fences the tree, copies the last changes,
// and commits. The commit is one atomic, durable catalog transaction. On success the move is `retiring`, in
// the catalog and in `move`; after an error the source still serves. Loop thread only.
class CutOver {
 public:
  struct Dependencies {
    Catalog& catalog;
    ForwardingTable& table;
    Gate& gate;
    Leases& leases;
    RequestOutcomes& outcomes;
    BackendMonitor& monitor;
  };

  CutOver(const Dependencies& deps, Transfer& transfer, Mirror& mirror, MoveRecord& move)
      : deps_(deps), transfer_(transfer), mirror_(mirror), move_(move) {}

  Async<> run();

 private:
  Async<> catch_up();
  Async<> await_catalog(Leases::Pause* no_leases);
  bool must_wait_for_retry() const;
  Async<> await_retries(Leases::Pause* no_leases);
  Async<bool> try_fence();
  Duration link_time() const;
  Async<bool> finish_behind(const Gate::Fence* fence, Instant deadline);
  Catalog::Transaction commitment(const MoveRecord& committed);

  Dependencies deps_;
  Transfer& transfer_;
  Mirror& mirror_;
  MoveRecord& move_;
  Duration allowance_ = limits::first_fence_allowance;
  Duration waited_for_retries_{};
  int rounds_ = 0;
};

}  // namespace nas
