#pragma once

#include "migration/mover.hpp"
#include "nas_switch/home/estate.hpp"

namespace nas {

struct CheckedMove {
  TreeSize size;
  std::vector<std::string> notes;  // See MoveReport.
  std::string doubt;               // Why the old copy will have to be kept, if that is known already.
};

// Step one of a move: finds out, by trying on the target, whether it can hold the tree exactly. A refusal
// names a file and the remedy.
Async<CheckedMove> check_move(Estate estate, StopFlag& interrupted, MoveRecord move,
                              NestingCheck check_nesting);

}  // namespace nas
