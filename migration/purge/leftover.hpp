#pragma once

#include "migration/purge/deletion_rule.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"

// A leftover is what a transfer leaves on a server when it ends: the old copy on the source if it has
// committed, and otherwise the partial copy on the target. The leftover of a cross-backend rename is
// described by a MoveRecord too.

namespace nas {

// Where the leftover lies, such as ".nas-switch/retired/3-LABEL on filer".
std::string place_of_leftover(const MoveRecord& move);

// Makes the record say that its leftover stays until an admin purges it, and why.
void keep_leftover(MoveRecord& move, const Objections& objections);
void keep_leftover(MoveRecord& move, std::string why);

// Makes the record say that its leftover cannot be deleted now, and will be tried again.
void postpone_leftover(MoveRecord& move, const Error& cause);

// Makes the record say that its leftover is gone.
void forget_leftover(MoveRecord& move);

// The line for `status` and `verify`, with the remedy. Nothing if the leftover is gone, or only waits for its
// time.
std::optional<std::string> problem_with_leftover(const MoveRecord& move);

// Examines and deletes leftovers on the servers. It changes no record in the catalog. Loop thread only.
class Leftovers {
 public:
  Leftovers(StopFlag& stopping, Catalog& catalog, ForwardingTable& table, Backends& backends,
            DeletionRule& rule)
      : stopping_(stopping), catalog_(catalog), table_(table), backends_(backends), rule_(rule) {}

  Async<bool> exists(MoveRecord move);

  // Returns what speaks against deleting the leftover, and deletes nothing. `proof` applies to an old copy.
  Async<Objections> examine(MoveRecord move, OldCopyRule::Proof proof);

  // Deletes what the rule allows, and returns why the rest stays. It can be repeated.
  Async<Objections> remove(MoveRecord move);

  // Deletes the leftover whatever the rule says, except for directories that clients are served from.
  Async<Objections> force_remove(MoveRecord move);

 private:
  Result<Backend*> backend_of(const MoveRecord& move);
  Async<std::optional<Handle>> unretired_source(const MoveRecord* move);
  Async<std::optional<Removal>> removal_of(const MoveRecord* move);

  StopFlag& stopping_;
  Catalog& catalog_;
  ForwardingTable& table_;
  Backends& backends_;
  DeletionRule& rule_;
};

}  // namespace nas
