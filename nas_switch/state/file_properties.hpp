#pragma once

#include "nas_switch/state/file_state.hpp"

namespace nas {

// Reads and changes the properties of files at any site. Each change is atomic, and durable when it returns.
// Loop thread only.
class FileProperties {
 public:
  explicit FileProperties(FileState& state) : state_(state) {}

  // In the order of `files`.
  Async<std::vector<Properties>> read(std::vector<Handle> files);

  // Applies the changes in order. Fails with Errc::no_space if the properties would be over their limit.
  Async<> change(Handle file, std::vector<PropertyChange> changes);

  // Sets those of the properties that the file does not have yet.
  Async<> add(Handle file, Properties properties);

  // `to` must be a new file. Returns false if there was nothing to copy.
  Async<bool> copy(Handle from, Handle to);
  Async<> erase(Handle file);

 private:
  FileState& state_;
};

}  // namespace nas
