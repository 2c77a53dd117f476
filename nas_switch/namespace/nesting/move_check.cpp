// The check, before a move, that it would not take files from another volume.
#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/namespace/nesting/monitor.hpp"
#include "nas_switch/namespace/nesting/same_directory.hpp"

namespace nas::nesting {
namespace {

// If the URLs show that `inner` lies below `outer`, returns the path from the root of `outer` to that of
// `inner`.
std::optional<std::string> path_by_urls(const Volume& outer, const Volume& inner) {
  const auto trimmed = [](const std::string& path) { return path.substr(0, path.find_last_not_of('/') + 1); };
  const auto top = trimmed(outer.path), below = trimmed(inner.path);
  if (outer.server != inner.server || !below.starts_with(top + "/")) return std::nullopt;
  return below.substr(top.size());
}

// Whether clients see, or the volume itself needs, what lies at this path.
bool is_in_use(const Volume& volume, const std::string& path) {
  return volume.is_mapped || path.empty() || (path + "/").starts_with("/" + volume.reserved_directory + "/");
}

tl::unexpected<Error> refusal(const std::string& cause) {
  return fail(Errc::invalid, fmt::format("{}, so this move would take files from both; {}", cause, remedy));
}

}  // namespace

// One run of Monitor::check_move.
class MoveCheck {
 public:
  MoveCheck(Monitor& monitor, std::string source, std::vector<Directory> tree)
      : monitor_(monitor), source_(std::move(source)), tree_(std::move(tree)) {}

  Async<> run() {
    std::vector<Volume> sources;
    for (auto& volume : monitor_.volumes_()) {
      const bool is_source = (volume.pool.empty() ? volume.name : volume.pool) == source_;
      (is_source ? sources : others_).push_back(std::move(volume));
    }
    if (others_.empty() || tree_.empty()) co_return Result<>();
    answering_ = co_await monitor_.read_roots(others_);
    for (const auto& source : sources) {
      // A pool's directories are not real directories on any server, so they are not checked. A move off a
      // pool can then start while a member is down.
      if (source.pool.empty()) {
        CO_TRY(auto root, co_await read_root(source));
        CO_ENSURE(co_await check_tree(&root));
      }
      CO_ENSURE(co_await check_source_root(source));
    }
    co_return monitor_.stop_.check();
  }

 private:
  // Checks that no other volume's root is one of the tree's directories, or lies above the tree if that
  // volume uses the tree.
  Async<> check_tree(const Root* source) {
    CO_ENSURE(co_await add_ancestors(source));
    for (std::size_t first = 0; first < tree_.size(); first += limits::nesting::directories_per_batch) {
      CO_ENSURE(monitor_.stop_.check());
      const auto batch = std::span(tree_).subspan(
          first, std::min(tree_.size() - first, limits::nesting::directories_per_batch));
      CO_ENSURE(co_await check_batch(source, batch));
    }
    for (const auto& other : others_) {
      if (std::ranges::count(answering_, other.title(),
                             [](const Root& root) { return root.volume.title(); }) == 0)
        CO_ENSURE(co_await check_unreachable(source, &other));
    }
    co_return Result<>();
  }

  // Appends the tree's ancestors to `tree_`, without paths. The backend's root is left to check_source_root.
  Async<> add_ancestors(const Root* source) {
    const auto& root = source->directory.entry.handle;
    Handle below = tree_.front().entry.handle;
    for (std::size_t depth = 0; below != root && depth < limits::nesting::max_depth; ++depth) {
      CO_TRY(const auto parent, co_await find_directory(source->volume.files, below, ".."));
      if (!parent || parent->handle == below || parent->handle == root) break;
      children_[parent->handle] = std::exchange(below, parent->handle);
      tree_.push_back({.entry = *parent});
    }
    co_return Result<>();
  }

  static Async<> read_all_names(const Volume* volume, Directory* directory) {
    CO_ENSURE(co_await read_names(volume, directory, SIZE_MAX));
    co_return Result<>();
  }

  Async<> check_batch(const Root* source, std::span<Directory> batch) {
    const auto needs_names = [&](const Root& other) { return compares_names(other.volume, source->volume); };
    if (std::ranges::any_of(answering_, needs_names)) {
      CO_ENSURE(co_await for_each_index(batch.size(), limits::nesting::reads_in_flight, [&](std::size_t i) {
        return read_all_names(&source->volume, &batch[i]);
      }));
    }
    for (auto other = answering_.begin(); other != answering_.end();) {
      const auto found = co_await find_root_among(&*other, &source->volume, batch);
      if (found && *found != nullptr) {
        CO_TRY(const bool harms, co_await is_harmed(source, &other->volume, *found));
        if (harms) co_return refusal(describe(**found, "is", other->volume));
      }
      other = found ? std::next(other) : answering_.erase(other);
    }
    for (auto& directory : batch) directory.names.clear();
    co_return Result<>();
  }

  // Whether the move takes anything from a volume whose root is the directory `root`.
  Async<bool> is_harmed(const Root* source, const Volume* other, const Directory* root) {
    const auto child = children_.find(root->entry.handle);
    if (child == children_.end() || other->is_mapped) co_return true;
    CO_TRY(const auto reserved,
           co_await find_directory(source->volume.files, root->entry.handle, other->reserved_directory));
    co_return reserved && reserved->handle == child->second;
  }

  std::string describe(const Directory& root, std::string_view verb, const Volume& other) const {
    const auto place =
        children_.contains(root.entry.handle) ? "a directory above " + tree_.front().path : root.path;
    return fmt::format("{} {} the root of {}", printable(place), verb, other.title());
  }

  // Checks against a volume that does not answer. A directory is suspected of being its root if the root was
  // found there before, if the URLs put it there, if it has the root's last known inode number, or if it
  // holds that kind of volume's reserved directory.
  Async<> check_unreachable(const Root* source, const Volume* other) {
    const auto known = monitor_.findings_.find({source->volume.title(), other->title()});
    auto path = other->pool.empty() ? path_by_urls(source->volume, *other) : std::nullopt;
    if (known != monitor_.findings_.end()) path = known->second.path;
    std::optional<Entry> expected;
    if (path) {
      CO_TRY(expected, co_await follow_path(source->volume.files, source->directory.entry, *path));
    }
    const auto inode = monitor_.states_[other->title()].root_inode;
    co_return co_await for_each_index(tree_.size(), limits::nesting::reads_in_flight, [&](std::size_t i) {
      const auto& [handle, attributes] = tree_[i].entry;
      const bool is_suspect = (expected && expected->handle == handle) || inode == attributes.file_id;
      return check_suspect(source, other, &tree_[i], is_suspect);
    });
  }

  Async<> check_suspect(const Root* source, const Volume* other, const Directory* directory,
                        bool is_suspect) {
    CO_ENSURE(monitor_.stop_.check());
    const auto& handle = directory->entry.handle;
    if (handle == source->directory.entry.handle && other->pool.empty()) co_return Result<>();
    if (!is_suspect) {
      auto& without = without_folder_[other->reserved_directory];
      if (without.contains(handle)) co_return Result<>();
      CO_TRY(const auto reserved,
             co_await find_directory(source->volume.files, handle, other->reserved_directory));
      if (!reserved) {
        without.insert(handle);
        co_return Result<>();
      }
    }
    CO_TRY(const bool harms, co_await is_harmed(source, other, directory));
    if (!harms) co_return Result<>();
    co_return fail(
        Errc::invalid,
        fmt::format("{}, which this switch cannot ask now; if it is down, try again when it is back, "
                    "and otherwise take that directory out of the tree",
                    describe(*directory, "seems to be", *other)));
  }

  // Checks that the source's own root does not lie in a part of another volume that is in use. The background
  // search has usually walked the others already, and then only the places are tried to which paths and
  // findings lead.
  Async<> check_source_root(Volume source) {
    const auto roots = co_await monitor_.read_roots({source});
    if (!roots.empty()) {
      co_await for_each_index(answering_.size(), limits::nesting::reads_in_flight,
                              [&](std::size_t i) { return search_in(answering_[i], roots.front()); });
    }
    for (const auto& other : others_) {
      const auto known = monitor_.findings_.find({other.title(), source.title()});
      if (known != monitor_.findings_.end() && is_in_use(other, known->second.path))
        co_return refusal(known->second.text());
      const auto& state = monitor_.states_[other.title()];
      const auto path =
          state.root_inode || other.files == nullptr ? std::nullopt : path_by_urls(other, source);
      if (path && is_in_use(other, *path)) co_return refusal(Finding{other, source, *path}.text());
    }
    co_return Result<>();
  }

  // Searches another volume for the source's root. If that volume stops answering, the earlier findings
  // apply.
  Async<> search_in(Root outer, Root source) {
    const auto title = outer.volume.title();
    const bool is_clear =
        monitor_.states_[title].is_walked && !monitor_.findings_.contains({title, source.volume.title()});
    co_await monitor_.search_in(std::move(outer), {std::move(source)},
                                is_clear ? limits::nesting::Walk() : limits::nesting::foreground_walk);
    co_return Result<>();
  }

  Monitor& monitor_;
  std::string source_;
  std::vector<Directory> tree_;
  std::unordered_map<Handle, Handle>
      children_;  // For each ancestor of the tree, its child on the way to the tree.
  // By the name of a reserved directory, which many volumes share: the directories known not to hold one.
  std::map<std::string, std::unordered_set<Handle>> without_folder_;
  std::vector<Volume> others_;
  std::vector<Root> answering_;
};

Async<> Monitor::check_move(std::string source, std::vector<Directory> directories) {
  while (!started_ && !stop_.raised()) co_await changed_.wait();
  CO_ENSURE(stop_.check());
  MoveCheck check(*this, std::move(source), std::move(directories));
  co_return co_await check.run();
}

}  // namespace nas::nesting
