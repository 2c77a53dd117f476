#include "migration/tree_walk.hpp"

#include <fmt/format.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {
namespace {

struct Walk {
  const Backend& backend;
  StopFlag& interrupted;
  std::function<Async<>(WalkedDirectory*)> visit;
  FallbackLister fallback;
  std::vector<WalkedDirectory> waiting;

  Async<> enter(WalkedDirectory directory) {
    CO_ENSURE(interrupted.check());
    auto items = co_await backend.list(directory.handle);
    if (failed_with(items, Errc::bad_cookie) && fallback) items = co_await fallback(directory.handle);
    if (failed_with(items, Errc::stale)) co_return Result<>();
    if (!items)
      co_return fail(items.error(),
                     fmt::format("cannot list {} on {}", printable(directory.path), backend.name()));
    directory.items = std::move(*items);
    CO_ENSURE(co_await visit(&directory));
    for (const auto& item : directory.items) {
      if (item.entry->attributes.is_directory())
        waiting.push_back({join_path(directory.path, item.name), item.entry->handle});
    }
    co_return Result<>();
  }
};

}  // namespace

Async<> walk_tree(const Backend& backend, Handle top, std::string top_path, StopFlag& interrupted,
                  std::function<Async<>(WalkedDirectory*)> visit, FallbackLister fallback) {
  Walk walk{backend, interrupted, std::move(visit), std::move(fallback), {{std::move(top_path), top}}};
  while (!walk.waiting.empty()) {
    const auto level = std::exchange(walk.waiting, {});
    CO_ENSURE(co_await for_each_index(level.size(), limits::files_in_flight,
                                      [&](std::size_t i) { return walk.enter(level[i]); }));
  }
  co_return Result<>();
}

}  // namespace nas
