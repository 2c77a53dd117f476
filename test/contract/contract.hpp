#pragma once

#include <functional>

#include "nas_switch/fs/file_system.hpp"
#include "test/support/loop.hpp"

namespace nas::test {

// What a FileSystem may lack and still keep the contract. docs/backends.md has the table.
struct Capabilities {
  bool permissions = true;  // Refuses what the caller may not do, and keeps the setuid and setgid rules.
  bool acls = true;
  bool sees_holes = true;   // FindData skips them.
  bool keeps_holes = true;  // They count for nothing in `used`.
  bool cheap_gaps = true;   // A write far beyond the end does not send gigabytes of zeros.
  bool any_name = true;     // Else a name that is not plain text may be refused, but never altered.
  bool devices = true;
  bool symlink_times = true;         // They can be set.
  bool extended_attributes = false;  // Those named "user.". Few backends have them.

  // Ends the FileSystem, or its server, without warning, and returns what serves the same files afterwards.
  std::function<FileSystem&()> restart;
};

// Call it from a Catch2 test. Each clause works in a new directory below `path`, as root and as others.
void check_contract(Loop& loop, FileSystem& files, const Capabilities& capabilities,
                    const std::string& path = "/");

}  // namespace nas::test
