#include "tools/planner/explorer.hpp"

#include <fmt/format.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/rules.hpp"

namespace nas::planner {
namespace {

using config::PathPattern;

class Patterns {
 public:
  void add(const std::vector<PathPattern>& more) { all_.insert(all_.end(), more.begin(), more.end()); }

  bool any(bool (PathPattern::*test)(std::string_view) const, std::string_view path) const {
    return std::ranges::any_of(all_, [&](const PathPattern& pattern) { return (pattern.*test)(path); });
  }

 private:
  std::vector<PathPattern> all_;
};

// What we may not list we cannot move either.
bool is_out_of_reach(const Error& error) {
  return error.code == Errc::not_found || error.code == Errc::stale || error.code == Errc::not_directory ||
         error.code == Errc::access_denied;
}

}  // namespace

Async<> Explorer::find_pinned() {
  Patterns pinned;
  for (const auto& rule : evidence_.rules().rules) {
    if (rule.policy == config::Policy::pin) pinned.add(rule.paths);
  }
  if (!pinned.any(&PathPattern::may_match_below, "/")) co_return Result<>();
  co_return co_await walk("/", [&](const std::string& path, const Attributes&) {
    if (pinned.any(&PathPattern::matches, path)) evidence_.directory(path);
    return pinned.any(&PathPattern::may_match_below, path) &&
           !pinned.any(&PathPattern::matches_all_below, path);
  });
}

Async<> Explorer::find_cold(const rules::Situation* situation) {
  const auto& rules = evidence_.rules().rules;
  Patterns covered;
  for (const auto& [index, ended] : situation->due) {
    if (rules[index].cold && situation->now - evidence_.began() >= rules[index].cold->after)
      covered.add(rules[index].paths);
  }
  if (!covered.any(&PathPattern::may_match_below, "/")) co_return Result<>();

  const auto last_uses = evidence_.last_uses();
  co_return co_await walk("/", [&](const std::string& path, const Attributes& attributes) {
    if (path != "/" && covered.any(&PathPattern::matches, path)) {
      // Making a directory is not logged, and a new one is not cold.
      const auto index = evidence_.directory(path);
      evidence_.touch(index, attributes.mtime);
      const auto last_use =
          std::max(attributes.mtime, index < last_uses.size() ? last_uses[index] : Timestamp());
      const auto rule = evidence_.directories()[index].rule;
      if (rule && rules[*rule].cold && situation->now - last_use >= rules[*rule].cold->after) return false;
    }
    return covered.any(&PathPattern::may_match_below, path);
  });
}

Async<> Explorer::find_excluded_below(std::string path) {
  Patterns excluded;
  for (const auto& rule : evidence_.rules().rules) excluded.add(rule.exclude);
  if (!excluded.any(&PathPattern::may_match_below, path)) co_return Result<>();
  co_return co_await walk(path, [&](const std::string& below, const Attributes&) {
    if (below != path && excluded.any(&PathPattern::matches, below) &&
        evidence_.directories()[evidence_.directory(below)].is_anchored)
      return false;
    return excluded.any(&PathPattern::may_match_below, below);
  });
}

Async<> Explorer::walk(std::string top, Visit visit) {
  const auto entry = co_await look_up_path(files_, Caller::root(), top);
  if (!entry && is_out_of_reach(entry.error())) co_return Result<>();
  CO_ENSURE(entry);
  Directories level;
  if (visit(top, entry->attributes)) level.emplace_back(top, entry->handle);
  while (!level.empty()) {
    Directories next;
    CO_ENSURE(co_await for_each_index(level.size(), limits::surveys_in_flight, [&](std::size_t index) {
      return list(level[index].first, level[index].second, &visit, &next);
    }));
    level = std::move(next);
  }
  co_return Result<>();
}

Async<> Explorer::list(std::string path, Handle directory, const Visit* visit, Directories* next) {
  if (++listings_ > limits::listings_per_plan) {
    co_return fail(Errc::invalid,
                   fmt::format("the patterns of pins, exclusions and cold rules need more than {} "
                               "directories to be listed; use * where they have **",
                               limits::listings_per_plan));
  }
  for (DirectoryReader reader(files_, Caller::root(), directory); !reader.done();) {
    CO_ENSURE(stopping_.check());
    const auto page = co_await reader.next_page();
    if (!page && is_out_of_reach(page.error())) break;
    if (!page) co_return fail(page.error(), printable(path));
    for (const auto& item : *page) {
      if (!item.entry->attributes.is_directory()) continue;
      auto below = join_path(path, item.name);
      if ((*visit)(below, item.entry->attributes)) next->emplace_back(std::move(below), item.entry->handle);
    }
  }
  co_return Result<>();
}

}  // namespace nas::planner
