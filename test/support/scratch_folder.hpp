#pragma once

#include "nas_switch/base/temporary_folder.hpp"

namespace nas::test {

// A temporary folder for a test.
struct ScratchFolder : TemporaryFolder {
  explicit ScratchFolder(const std::filesystem::path& parent = std::filesystem::temp_directory_path())
      : TemporaryFolder("nas-switch-test", parent) {}
};

}  // namespace nas::test
