#pragma once

#include "rules/plan.hpp"

namespace nas::rules {

std::string_view parent_path(std::string_view path);

// In a container sorted by path. '0' is the character after '/'.
template <class Sorted>
auto range_below(Sorted& sorted, const std::string& directory) {
  const auto stem = directory == "/" ? "" : directory;
  return std::pair(sorted.lower_bound(stem + '/'), sorted.lower_bound(stem + '0'));
}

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
  // Its junctions, wins and past moves are kept up to date. It must have "/" among its junctions.
  explicit SimulatedTree(Situation& situation) : situation_(situation) {}

  // The number of the file that has this path now.
  std::size_t use(const std::string& path, std::optional<Bytes> size);
  const std::string& path_of(std::size_t file) const { return paths_[file]; }

  // Of a file or a directory. True if that takes some file to another directory.
  bool rename(const std::string& from, const std::string& to);

  const std::string& backend_of(std::string_view directory) const;
  TreeSize measure(const std::string& directory) const;

  // Gives the bytes that it copies.
  Bytes move(const PlannedMove& move, Timestamp time);

 private:
  struct File {
    std::vector<std::size_t> numbers;  // Also of the files that it replaced.
    std::optional<Bytes> size;
  };

  std::map<std::string, std::string>::const_iterator junction_over(std::string_view directory) const;
  void dissolve_junctions();

  Situation& situation_;
  std::map<std::string, File> files_;
  std::vector<std::string> paths_;
  bool has_sizes_ = false;
};

}  // namespace nas::rules
