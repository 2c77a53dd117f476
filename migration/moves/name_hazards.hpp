#pragma once

#include <string>
#include <vector>

namespace nas {

// Returns a key for each property of the name that some kind of server refuses, such as a character or a
// trailing dot. A target that accepts one name with a key is trusted to accept all, so a move tries a few
// hundred names at most.
std::vector<std::string> hazards_of(const std::string& name);

}  // namespace nas
