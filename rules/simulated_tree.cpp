#include "rules/simulated_tree.hpp"

#include "nas_switch/fs/paths.hpp"

namespace nas::rules {

std::string_view parent_path(std::string_view path) {
  return path.substr(0, std::max<std::size_t>(path.rfind('/'), 1));
}

std::size_t SimulatedTree::use(const std::string& path, std::optional<Bytes> size) {
  auto& file = files_[path];
  if (file.numbers.empty()) {
    file.numbers.push_back(paths_.size());
    paths_.push_back(path);
  }
  if (size) file.size = size;
  has_sizes_ |= size.has_value();
  return file.numbers.front();
}

bool SimulatedTree::rename(const std::string& from, const std::string& to) {
  if (is_within(to, from) || to == "/") return false;
  const auto renamed = [&](const std::string& path) { return to + path.substr(from.size()); };
  const bool is_directory = !files_.contains(from);
  const auto backend = backend_of(from);

  bool relocates = false;
  for (auto& old : take_tree(files_, from)) {
    const auto path = renamed(old.key());
    relocates |= parent_path(path) != parent_path(old.key());
    auto& file = files_[path];
    file.size = old.mapped().size;
    for (const auto number : old.mapped().numbers) {
      paths_[number] = path;
      file.numbers.push_back(number);
    }
  }
  for (auto& old : take_tree(system_state_.junctions, from))
    system_state_.junctions[renamed(old.key())] = old.mapped();
  for (auto& old : take_tree(system_state_.won, from)) system_state_.won.insert(renamed(old.value()));
  // A directory renamed across a junction stays on its backend; a file goes to its new directory's.
  if (is_directory && relocates) {
    system_state_.junctions[to] = backend;
    dissolve_junctions();
  }
  return relocates;
}

std::map<std::string, std::string>::const_iterator SimulatedTree::junction_over(
    std::string_view directory) const {
  for (std::string path(directory);; path.resize(parent_path(path).size())) {
    if (const auto found = system_state_.junctions.find(path); found != system_state_.junctions.end())
      return found;
  }
}

const std::string& SimulatedTree::backend_of(std::string_view directory) const {
  return junction_over(directory)->second;
}

TreeSize SimulatedTree::measure(const std::string& directory) const {
  TreeSize size;
  if (!has_sizes_) return size;
  const auto junction = junction_over(directory);
  for (auto [at, end] = range_below(files_, directory); at != end; ++at) {
    if (junction_over(parent_path(at->first)) != junction) continue;
    ++size.files;
    size.bytes += at->second.size.value_or(0_B);
  }
  return size;
}

Bytes SimulatedTree::move(const PlannedMove& move, Timestamp time) {
  for (const auto& kept : move.leave_behind) system_state_.junctions.try_emplace(kept, backend_of(kept));
  const auto bytes = measure(move.path).bytes;
  system_state_.junctions[move.path] = move.to;
  system_state_.moves.push_back({move.path, move.rule, time, bytes});
  dissolve_junctions();
  return bytes;
}

void SimulatedTree::dissolve_junctions() {
  std::erase_if(system_state_.junctions, [&](const auto& junction) {
    return junction.first != "/" && backend_of(parent_path(junction.first)) == junction.second;
  });
}

}  // namespace nas::rules
