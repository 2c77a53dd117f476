#pragma once

#include <span>

#include "nas_switch/namespace/nesting/volume.hpp"

namespace nas::nesting {

// Returns the one of these directories of `outer` that is the root of `inner`, or null if none is. Those that
// resemble the root are tested with a probe: an empty file with a new name, which is made through one volume,
// looked up through the other, and removed. So a copy or a snapshot is not taken for the original, unless
// neither side can be written. Fails if either volume does not answer.
Async<const Directory*> find_root_among(const Root* inner, const Volume* outer,
                                        std::span<const Directory> directories);

// Whether find_root_among needs the directories' `names` for these two volumes.
inline bool compares_names(const Volume& one, const Volume& other) { return one.is_share || other.is_share; }

}  // namespace nas::nesting
