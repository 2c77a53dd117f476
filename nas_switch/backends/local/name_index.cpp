#include "nas_switch/backends/local/name_index.hpp"

#include "nas_switch/limits/local.hpp"

namespace nas::local {

NameIndex::NameIndex(FileId root, std::size_t capacity, bool searchable)
    : root_(root), capacity_(capacity), searchable_(searchable), gone_(limits::cached_local_facts) {}

void NameIndex::make_room() {
  if (names_.size() < spared_ + capacity_) return;
  std::erase_if(names_, [&](const auto& entry) {
    return !searchable_ || !(entry.second.is_directory || entry.first == wanted_);
  });
  spared_ = names_.size();
  overflowed_ = true;
  complete_ = false;
}

void NameIndex::remember(FileId inode, Name name, Kind kind) {
  const std::lock_guard lock(mutex_);
  gone_.erase(inode);
  KnownName known{std::move(name), search_, kind == Kind::directory};
  std::size_t others = 0;
  for (auto [next, end] = names_.equal_range(inode); next != end;) {
    const bool stays = kind == Kind::one_of_several && !next->second.is_directory &&
                       next->second.name != known.name && ++others < limits::names_per_local_file;
    next = stays ? std::next(next) : names_.erase(next);
  }
  make_room();
  names_.emplace(inode, std::move(known));
}

void NameIndex::forget_name(FileId inode, const Name& name) {
  const std::lock_guard lock(mutex_);
  // The last name stays, though it leads nowhere: without any, the file would count as gone.
  if (names_.count(inode) < 2) return;
  const auto [first, end] = names_.equal_range(inode);
  const auto found = std::find_if(first, end, [&](const auto& entry) { return entry.second.name == name; });
  if (found != end) names_.erase(found);
}

void NameIndex::forget_file(FileId inode) {
  const std::lock_guard lock(mutex_);
  names_.erase(inode);
  gone_.put(inode, true);
}

std::optional<std::string> NameIndex::path_of(const Name& name) const {
  std::vector<const Name*> upwards{&name};
  while (upwards.back()->directory != root_) {
    const auto parent = names_.find(upwards.back()->directory);
    if (parent == names_.end()) return std::nullopt;
    // Outdated names can form a loop, which comes back to the name halfway up.
    if (&parent->second.name == upwards[upwards.size() / 2]) return std::nullopt;
    upwards.push_back(&parent->second.name);
  }
  std::string path;
  for (auto step = upwards.rbegin(); step != upwards.rend(); ++step) path.append((*step)->name).append("/");
  path.pop_back();
  return path;
}

std::vector<std::string> NameIndex::paths_of(FileId inode) {
  if (inode == root_) return {"."};
  const std::lock_guard lock(mutex_);
  std::vector<std::string> paths;
  for (auto [next, end] = names_.equal_range(inode); next != end; ++next) {
    if (auto path = path_of(next->second.name)) paths.push_back(std::move(*path));
  }
  return paths;
}

bool NameIndex::is_gone(FileId inode) {
  const std::lock_guard lock(mutex_);
  return gone_.find(inode) != nullptr || (complete_ && !names_.contains(inode));
}

void NameIndex::begin_search(FileId wanted) {
  const std::lock_guard lock(mutex_);
  ++search_;
  wanted_ = wanted;
  overflowed_ = false;
}

void NameIndex::end_search() {
  const std::lock_guard lock(mutex_);
  std::erase_if(names_, [&](const auto& entry) { return entry.second.search != search_; });
  if (!names_.contains(wanted_)) gone_.put(wanted_, true);
  complete_ = !overflowed_;
}

}  // namespace nas::local
