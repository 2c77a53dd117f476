#pragma once

#include <string>
#include <vector>

namespace nas {

// A key for each thing about a name that some kind of server refuses. A target that takes one name with a
// key is trusted to take all, so a move tries a few hundred names at most.
std::vector<std::string> oddities_of(const std::string& name);

}  // namespace nas
