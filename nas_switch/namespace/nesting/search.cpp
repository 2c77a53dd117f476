#include "nas_switch/namespace/nesting/search.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/namespace/nesting/same_directory.hpp"

namespace nas::nesting {
namespace {

// Snapshot directories are skipped, because they repeat a filer's whole tree many times.
bool holds_snapshots(const Directory& directory) {
  return directory.path.ends_with("/.snapshot") || directory.path.ends_with("/.zfs");
}

// Returns all suffixes of the paths. For "/a/b", these are "/a/b" and "/b".
std::set<std::string> suffixes_of(const std::vector<std::string>& paths) {
  std::set<std::string> suffixes;
  for (auto path : paths) {
    path.erase(path.find_last_not_of('/') + 1);
    for (auto slash = path.find('/'); slash != path.npos; slash = path.find('/', slash + 1))
      suffixes.insert(path.substr(slash));
  }
  return suffixes;
}

}  // namespace

std::string Finding::text() const {
  if (!path.empty())
    return fmt::format("{} lies inside {}, at {}", inner.title(), outer.title(), printable(path));
  const auto [first, second] = std::minmax({outer.title(), inner.title()});
  return fmt::format("{} and {} are the same folder", first, second);
}

Search::Search(Clock& clock, const StopFlag& stop, Root outer, std::vector<Root> inners)
    : clock_(clock), stop_(stop), outer_(std::move(outer)), inners_(std::move(inners)) {}

Async<> Search::run(limits::nesting::Walk limit) {
  for (const auto& inner : inners_) CO_ENSURE(co_await follow_paths(&inner));
  co_return co_await walk(limit);
}

bool Search::is_settled(const Root& inner) const {
  const auto title = inner.volume.title();
  return unanswered_.contains(title) ||
         std::ranges::any_of(findings_, [&](const Finding& found) { return found.inner.title() == title; });
}

Task<> Search::compare(const Root* inner, std::span<const Directory> directories) {
  if (is_settled(*inner)) co_return;
  const auto found = co_await find_root_among(inner, &outer_.volume, directories);
  if (!found) unanswered_.insert(inner->volume.title());
  if (found && *found != nullptr) findings_.push_back({outer_.volume, inner->volume, (*found)->path});
}

Async<> Search::follow_paths(const Root* inner) {
  std::vector directories{outer_.directory};
  for (const auto& suffix : suffixes_of(inner->paths)) {
    CO_ENSURE(stop_.check());
    CO_TRY(const auto entry, co_await follow_path(outer_.volume.files, outer_.directory.entry, suffix));
    if (!entry) continue;
    directories.push_back({.path = suffix, .entry = *entry, .expected = true});
    if (compares_names(inner->volume, outer_.volume))
      CO_ENSURE(co_await read_names(&outer_.volume, &directories.back(), limits::nesting::sampled_names));
  }
  co_await compare(inner, directories);
  co_return Result<>();
}

Async<> Search::walk(limits::nesting::Walk limit) {
  const auto deadline = clock_.instant() + limit.time;
  std::deque<Directory> unread{{.entry = outer_.directory.entry}};
  std::size_t directories = 0, names = 0;
  const auto goes_on = [&] {
    return !unread.empty() && directories < limit.directories && names < limit.names &&
           clock_.instant() < deadline &&
           !std::ranges::all_of(inners_, std::bind_front(&Search::is_settled, this));
  };
  while (goes_on()) {
    std::vector<Directory> batch;
    for (; goes_on() && batch.size() < limits::nesting::directories_per_batch; ++directories) {
      CO_ENSURE(stop_.check());
      auto directory = std::move(unread.front());
      unread.pop_front();
      CO_TRY(auto below,
             co_await read_names(&outer_.volume, &directory, limits::nesting::names_per_walked_directory));
      std::erase_if(below, holds_snapshots);
      std::ranges::move(below, std::back_inserter(unread));
      names += directory.names.size();
      // The root has been compared already.
      if (!directory.path.empty()) batch.push_back(std::move(directory));
    }
    for (const auto& inner : inners_) co_await compare(&inner, batch);
  }
  // Directories that the walk found but did not read can still be compared by their attributes.
  const std::vector rest(unread.begin(), unread.end());
  for (const auto& inner : inners_) {
    if (!compares_names(inner.volume, outer_.volume)) co_await compare(&inner, rest);
  }
  co_return Result<>();
}

}  // namespace nas::nesting
