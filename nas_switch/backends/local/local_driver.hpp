#pragma once

#include <filesystem>
#include <memory>

#include "nas_switch/fs/driver.hpp"

namespace nas {

struct LocalSettings {
  std::filesystem::path root;  // Never created: a missing folder may be a disk that is not mounted.

  // This backend's own, made when first needed. Without root it holds the owners of files that cannot
  // have extended attributes, such as symlinks.
  std::filesystem::path state_folder;
};

// The driver for file://. It has threads of its own, so that a slow disk holds up no other backend.
std::unique_ptr<Driver> make_local_driver(LocalSettings settings);

}  // namespace nas
