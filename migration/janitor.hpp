#pragma once

#include "migration/intent_log.hpp"
#include "migration/purge.hpp"
#include "nas_switch/namespace/listings.hpp"

namespace nas {

// Does what can wait: dissolves junctions that are no longer needed, and purges old copies when their time
// has come.
class Janitor {
 public:
  Janitor(Estate estate, IntentLog& journal, const Listings& listings, Duration keep_source)
      : estate_(estate), journal_(journal), listings_(listings), keep_source_(keep_source) {}

  // Until the switch stops, after which it must be woken.
  Task<> run();
  void wake();

  Async<std::string> purge_on_request(MoveId id) { return purger_.purge_on_request(id); }

 private:
  // Returns how long things can be left alone.
  Task<Duration> tidy();

  Duration until_purge(const MoveRecord& move) const;

  Task<bool> copy_missing_tables();

  Estate estate_;
  IntentLog& journal_;
  const Listings& listings_;
  Duration keep_source_;
  Timestamp started_ = estate_.clock.now();
  Purger purger_{estate_};
  Signal woken_;
  bool has_work_ = true;
};

}  // namespace nas
