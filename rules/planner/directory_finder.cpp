#include "rules/planner/directory_finder.hpp"

#include <fmt/format.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/rules.hpp"

namespace nas::planner {
namespace {

using config::PathPattern;

using Patterns = std::vector<PathPattern>;

void add(Patterns& patterns, const Patterns& more) {
  patterns.insert(patterns.end(), more.begin(), more.end());
}

bool any(const Patterns& patterns, bool (PathPattern::*test)(std::string_view) const, std::string_view path) {
  return std::ranges::any_of(patterns, [&](const PathPattern& pattern) { return (pattern.*test)(path); });
}

// Such directories are skipped, because one that cannot be listed cannot be moved either.
bool is_out_of_reach(const Error& error) {
  return error.code == Errc::not_found || error.code == Errc::stale || error.code == Errc::not_directory ||
         error.code == Errc::access_denied;
}

}  // namespace

Async<> DirectoryFinder::find_pinned() {
  const auto& rules = stats_.rules().rules;
  const auto is_pin = [](const config::Rule& rule) { return rule.policy == config::Policy::pin; };
  if (std::ranges::none_of(rules, is_pin)) co_return Result<>();
  co_return co_await walk("/", [&](const std::string& path, const Attributes&) {
    for (const auto& rule : rules) {
      if (is_pin(rule) && any(rule.paths, &PathPattern::matches, path)) stats_.directory(path);
    }
    // Once a rule matches everything below this path, later rules cannot apply there.
    for (const auto& rule : rules) {
      const bool takes_all = any(rule.paths, &PathPattern::matches_all_below, path);
      if (takes_all && rule.exclude.empty()) return false;
      if (is_pin(rule) && any(takes_all ? rule.exclude : rule.paths, &PathPattern::may_match_below, path))
        return true;
    }
    return false;
  });
}

Async<> DirectoryFinder::find_cold(const rules::SystemState* system_state) {
  const auto& rules = stats_.rules().rules;
  Patterns covered;
  for (const auto& [index, ended] : system_state->due) {
    if (rules[index].cold && system_state->now - stats_.began() >= rules[index].cold->after)
      add(covered, rules[index].paths);
  }
  if (!any(covered, &PathPattern::may_match_below, "/")) co_return Result<>();

  const auto last_uses = stats_.last_uses();
  co_return co_await walk("/", [&](const std::string& path, const Attributes& attributes) {
    if (path != "/" && any(covered, &PathPattern::matches, path)) {
      // The mtime counts as a use, because making a directory is not logged, and a new one is not cold.
      const auto index = stats_.directory(path);
      stats_.touch(index, attributes.mtime);
      const auto last_use =
          std::max(attributes.mtime, index < last_uses.size() ? last_uses[index] : Timestamp());
      const auto rule = stats_.directories()[index].rule;
      if (rule && rules[*rule].cold && system_state->now - last_use >= rules[*rule].cold->after) return false;
    }
    return any(covered, &PathPattern::may_match_below, path);
  });
}

Async<> DirectoryFinder::find_anchored_below(std::string path) {
  const auto& rules = stats_.rules().rules;
  const auto own_rule = stats_.directories()[stats_.directory(path)].rule;
  Patterns anchors;
  for (std::size_t index = 0; index < rules.size(); ++index) {
    add(anchors, rules[index].exclude);
    if (index < own_rule) add(anchors, rules[index].paths);
  }
  if (!any(anchors, &PathPattern::may_match_below, path)) co_return Result<>();
  co_return co_await walk(path, [&](const std::string& below, const Attributes&) {
    if (below != path && any(anchors, &PathPattern::matches, below) &&
        stats_.directories()[stats_.directory(below)].is_anchored)
      return false;
    return any(anchors, &PathPattern::may_match_below, below);
  });
}

Async<> DirectoryFinder::walk(std::string top, Visitor visit) {
  const auto entry = co_await look_up_path(files_, Caller::root(), top);
  if (!entry && is_out_of_reach(entry.error())) co_return Result<>();
  CO_ENSURE(entry);
  Directories level;
  if (visit(top, entry->attributes)) level.emplace_back(top, entry->handle);
  while (!level.empty()) {
    Directories next;
    CO_ENSURE(co_await for_each_index(level.size(), limits::scans_in_flight, [&](std::size_t index) {
      return list(level[index].first, level[index].second, &visit, &next);
    }));
    level = std::move(next);
  }
  co_return Result<>();
}

Async<> DirectoryFinder::list(std::string path, Handle directory, const Visitor* visit, Directories* next) {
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
