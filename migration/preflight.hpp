#pragma once

#include "nas_switch/home/estate.hpp"

namespace nas {

// Step one of a move: finds out, by trying on the target, whether it can hold the tree exactly. A refusal
// names a file and the remedy.
Async<TreeSize> check_move(Estate estate, StopFlag& interrupted, MoveRecord move);

}  // namespace nas
