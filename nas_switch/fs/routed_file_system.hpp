#pragma once

#include <string>
#include <vector>

#include "nas_switch/fs/file_system.hpp"

namespace nas {

class FileState;

struct Place {
  std::string backend;  // Empty, like the rest, in the synthetic tree.
  std::string site;
  std::string backend_path;  // From the backend's root, with a leading slash.
};

struct PlacedDirectory {
  std::string path;
  Place place;
};

// A FileSystem over several backends, which can say where things are.
class RoutedFileSystem : public FileSystem {
 public:
  // These two do no I/O on a backend. Nothing, or an empty name, for a handle that was never issued.
  virtual std::optional<FileId> file_id_of(const Handle& handle) = 0;
  virtual std::string_view backend_of(const Handle& handle) = 0;

  // The locks and properties of these files; see nas_switch/state/file_state.hpp.
  virtual FileState& file_state() = 0;

  virtual Async<Place> locate(std::string path) = 0;

  // The root and every junction, sorted by path. Any other directory is on its parent's backend.
  virtual Async<std::vector<PlacedDirectory>> junctions() = 0;
};

}  // namespace nas
