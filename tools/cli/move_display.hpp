#pragma once

#include "tools/cli/command.hpp"

// Formats moves for people, from the JSON documents that the switch sends.

namespace nas {

std::string table_of_moves(const json::array& moves);

// The size of a move, such as "12 files in 3 directories, 4.0 MiB".
std::string contents_of(const json::value& move);

// The move's notes to the admin, each preceded by a newline.
std::string notes_of(const json::value& move);

// A sentence or two on what has become of the move.
std::string outcome_of(const json::value& move);

// Shows progress on standard error until the move has ended or is paused, and returns it as it is then.
Outcome<json::value> follow_move(Invocation& invocation, const json::value& started);

}  // namespace nas
