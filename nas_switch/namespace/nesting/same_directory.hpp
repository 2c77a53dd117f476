#pragma once

#include <span>

#include "nas_switch/namespace/nesting/volume.hpp"

namespace nas::nesting {

// Which of these directories of `outer` is the root of `inner`; null if none is. Those that resemble the root
// are tested with an empty file of a new name, which is made through one volume, looked up through the other,
// and removed. So a copy or a snapshot is not taken for the original, unless neither side can be written.
// Fails if one of the two does not answer.
Async<const Directory*> find_root_among(const Root* inner, const Volume* outer,
                                        std::span<const Directory> directories);

// Whether the directories' names must have been read for that.
inline bool compares_names(const Volume& one, const Volume& other) { return one.is_share || other.is_share; }

}  // namespace nas::nesting
