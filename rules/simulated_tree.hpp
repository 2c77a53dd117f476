#pragma once

#include "rules/plan.hpp"

namespace nas::rules {

std::string_view parent_path(std::string_view path);

// The range of the entries below `directory` in a container that is sorted by path. '0' is the character
// after '/'.
template <class Sorted>
auto range_below(Sorted& sorted, const std::string& directory) {
  const auto stem = directory == "/" ? "" : directory;
  return std::pair(sorted.lower_bound(stem + '/'), sorted.lower_bound(stem + '0'));
}

// Removes `path` and all below it from a container that is sorted by path, and returns the nodes.
template <class Sorted>
std::vector<typename Sorted::node_type> take_tree(Sorted& sorted, const std::string& path) {
  std::vector<typename Sorted::node_type> taken;
  if (auto top = sorted.extract(path)) taken.push_back(std::move(top));
  for (auto [at, end] = range_below(sorted, path); at != end;) taken.push_back(sorted.extract(at++));
  return taken;
}

// The simulator's stand-in for the namespace: the files that a trace has named, and where directories are.
class SimulatedTree {
 public:
  // The junctions, won directories and past moves of `system_state` are kept up to date. It must have "/"
  // among its junctions.
  explicit SimulatedTree(SystemState& system_state) : system_state_(system_state) {}

  // Records a use of the file that has this path now, adding it if it is new. Returns the file's number.
  std::size_t use(const std::string& path, std::optional<Bytes> size);
  const std::string& path_of(std::size_t file) const { return paths_[file]; }

  // Renames a file or a directory. Returns true if that changes the path of some file's directory.
  bool rename(const std::string& from, const std::string& to);

  const std::string& backend_of(std::string_view directory) const;
  TreeSize measure(const std::string& directory) const;

  // Carries out a move, and returns the number of bytes that it copies.
  Bytes move(const PlannedMove& move, Timestamp time);

 private:
  struct File {
    std::vector<std::size_t> numbers;  // Its own number, and those of the files that it replaced.
    std::optional<Bytes> size;
  };

  std::map<std::string, std::string>::const_iterator junction_over(std::string_view directory) const;
  void dissolve_junctions();

  SystemState& system_state_;
  std::map<std::string, File> files_;
  std::vector<std::string> paths_;
  bool has_sizes_ = false;
};

}  // namespace nas::rules
