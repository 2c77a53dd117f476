#include "rules/layout.hpp"

#include <algorithm>

namespace nas::rules {

Layout::Layout(const AccessStats& stats, const SystemState& system_state)
    : stats(stats), system_state(system_state), facts_(stats.directories().size()) {
  for (const auto& [path, backend] : system_state.junctions)
    facts_[*stats.find(path)] = {.backend = find_backend(backend), .is_junction = true};
  for (const auto& path : system_state.won) {
    const auto index = *stats.find(path);
    const auto rule = stats.directories()[index].rule;
    facts_[index].was_won = rule && stats.rules().rules[*rule].policy == config::Policy::classic;
  }
  for (const auto& [path, scan] : system_state.scans) {
    if (const auto index = stats.find(path)) facts_[*index].scan = &scan;
  }
  for (const auto& move : system_state.moves) {
    if (const auto index = stats.find(move.path))
      facts_[*index].last_moved = std::max(facts_[*index].last_moved, std::optional(move.time));
  }

  const auto last_uses = stats.last_uses();
  for (std::size_t index = 0; index < facts_.size(); ++index) {
    auto& facts = facts_[index];
    facts.last_used = last_uses[index];
    if (index == 0) continue;
    if (!facts.is_junction) {
      const auto& above = facts_[stats.directories()[index].parent];
      facts.backend = above.backend;
      facts.last_moved = std::max(facts.last_moved, above.last_moved);
    }
    const auto* rule = deciding_rule(index);
    facts.is_cold = rule != nullptr && rule->cold && system_state.now - facts.last_used >= rule->cold->after;
  }
}

const config::Rule* Layout::deciding_rule(std::size_t directory) const {
  const auto index = stats.directories()[directory].rule;
  if (!index) return nullptr;
  const auto& rule = stats.rules().rules[*index];
  return rule.policy == config::Policy::pin || system_state.due.contains(*index) ? &rule : nullptr;
}

const BackendState* Layout::find_backend(std::string_view name) const {
  const auto found = std::ranges::find(system_state.backends, name, &BackendState::name);
  return found == system_state.backends.end() ? nullptr : &*found;
}

bool Layout::is_archive(const BackendState& backend) const {
  return std::ranges::any_of(stats.rules().rules,
                             [&](const auto& rule) { return rule.cold && rule.cold->to == backend.name; });
}

std::vector<const BackendState*> Layout::targets(const config::Rule& rule, std::string_view site) const {
  std::vector<const BackendState*> targets;
  for (const auto& name : rule.limits.backends) targets.push_back(find_backend(name));
  if (targets.empty()) {
    for (const auto& backend : system_state.backends) targets.push_back(&backend);
  }
  std::erase_if(targets, [&](const auto* backend) {
    return backend == nullptr || backend->site != site || is_archive(*backend);
  });
  return targets;
}

}  // namespace nas::rules
