#pragma once

#include "migration/copy/handover.hpp"
#include "migration/monitor/backend_monitor.hpp"
#include "migration/purge/leftover.hpp"
#include "nas_switch/base/keyed_mutex.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

// Deletes the old and partial copies of the ended moves that this site has run, and keeps their records up to
// date. Loop thread only.
class Purger {
 public:
  Purger(StopFlag& stopping, Catalog& catalog, Backends& backends, Handover& handover, Leftovers& leftovers,
         BackendMonitor& monitor)
      : stopping_(stopping),
        catalog_(catalog),
        backends_(backends),
        handover_(handover),
        leftovers_(leftovers),
        monitor_(monitor) {}

  // Deletes the leftover if the rule allows it, and else keeps it. After an error the move's message says why
  // it has to be tried again.
  Async<> purge_if_safe(MoveId id);

  // Records that a kept copy is gone, if an admin has removed it on the server.
  Async<> notice_removal(MoveId id);

  // See Mover::purge.
  Async<std::string> purge_on_request(MoveId id);

 private:
  Async<> try_purge(MoveId id);
  Async<bool> target_remembers(MoveRecord move);
  Async<> drop_entries(MoveRecord move);
  Async<> check_other_end(const MoveRecord* move);
  Async<> conclude(MoveId id, Objections left);
  Async<> update(MoveId id, std::function<void(MoveRecord&)> edit);

  StopFlag& stopping_;
  Catalog& catalog_;
  Backends& backends_;
  Handover& handover_;
  Leftovers& leftovers_;
  BackendMonitor& monitor_;
  KeyedMutex<MoveId> move_locks_;  // The scheduled purge and an admin never work on one move at once.
};

}  // namespace nas
