#pragma once

#include "migration/backend_monitor.hpp"
#include "migration/copy/handover.hpp"
#include "migration/leftover.hpp"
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

  // An admin may have removed a kept copy on the server.
  Async<> notice_removal(MoveId id);

  // See Mover::purge.
  Async<std::string> purge_on_request(MoveId id);

 private:
  struct Release {
    MoveId id;
    void operator()(Purger* purger) const;
  };
  using Claim = std::unique_ptr<Purger, Release>;

  Task<Claim> claim(MoveId id);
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
  std::set<MoveId> claimed_;  // The janitor and an admin never work on one move at once.
  Signal released_;
};

}  // namespace nas
