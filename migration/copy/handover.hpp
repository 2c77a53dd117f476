#pragma once

#include "nas_switch/home/estate.hpp"

namespace nas {

// A transfer's forwarding entries lie at its source's home, which runs it and tells others where the files
// went, and at its target's home, which serves them. The files' notes go to the copies. All can be repeated.

// Lets other sites store entries and notes here.
void accept_handovers(Estate estate);

struct EntryBatch {
  std::vector<Forward> entries;
  std::vector<Note> notes;  // All that the entries' copies are to have.
  std::vector<Location> dropped_origins;
};
// Gives the revision of the target's table.
Async<TableRevision> save_entries(Estate estate, TransferId transfer, const Backend& target,
                                  EntryBatch batch);

// For a transfer that starts again: the target may have entries that the source has dropped.
Async<> discard_remote_entries(Estate estate, TransferId transfer, const Backend& target);
Async<> discard_entries(Estate estate, TransferId transfer, const Backend& target);

// Drops what was kept for the old copy. Returns the transfers that have no entry left at this site.
Async<std::vector<TransferId>> prune_entries(Estate estate, TransferId transfer, BackendId target);
Async<> drop_old_notes(Estate estate, TransferId transfer);

}  // namespace nas
