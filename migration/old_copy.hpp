#pragma once

#include "migration/crossing_journal.hpp"

// What becomes of the source after the commit. Each of these can be repeated.

namespace nas {

// Gives the new copy its lasting name, and empties the source into .nas-switch/retired.
Async<> retire(Estate estate, CrossingJournal& journal, MoveRecord move);

// Says what has been changed in the retired copy since the commit, if anything.
Async<std::optional<std::string>> find_change(Estate estate, MoveRecord move);

// Whether the target still shows signs of the move. It does not after a lost disk or a restored snapshot.
Async<bool> target_remembers(Estate estate, MoveRecord move);

// Deletes the retired copy, and the forwarding entries that this makes useless.
Async<> purge(Estate estate, MoveRecord move);

// For the report of a move whose source is kept.
std::string kept_because(const MoveRecord& move, std::string_view why);

}  // namespace nas
