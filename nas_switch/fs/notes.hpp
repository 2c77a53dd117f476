#pragma once

#include <string>
#include <vector>

#include "nas_switch/base/task.hpp"
#include "nas_switch/fs/handle.hpp"

namespace nas {

// These numbers are stored.
enum class NoteKind : std::uint8_t { properties = 1, write_locks = 2, byte_locks = 3, locks_below = 4 };

// What the switch keeps about a file besides its contents: one string of each kind, empty if there is none.
// Notes lie at the file's home and move with it. Loop thread only.
class Notes {
 public:
  virtual ~Notes() = default;

  // In the order of `files`, with one call to each site.
  virtual Async<std::vector<std::string>> read(NoteKind kind, std::vector<Handle> files) = 0;
  // Atomic and durable. Errc::guard_failed if the note is not `expected`; after Errc::unavailable it may
  // or may not have been replaced. Swaps that overlap share their write to the disk.
  virtual Async<> swap(NoteKind kind, Handle file, std::string expected, std::string wanted) = 0;
};

}  // namespace nas
