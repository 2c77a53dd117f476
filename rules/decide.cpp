#include "rules/decide.hpp"

#include <queue>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "rules/limit_checker.hpp"
#include "rules/schedule.hpp"

namespace nas::rules {
namespace {

// Builds a plan by placing directories from the root down. Of the directories whose parents have been placed,
// the most urgent goes first.
class Placer {
 public:
  Placer(const AccessStats& stats, const SystemState& system_state, Explain explain)
      : directories_(stats.directories()),
        layout_(stats, system_state),
        policies_(layout_),
        limit_checker_(layout_),
        explain_(explain),
        outcomes_(directories_.size()) {}

  Plan run() && {
    enqueue(0);
    while (!waiting_.empty()) {
      const auto directory = directories_.size() - waiting_.top().second;
      waiting_.pop();
      place(directory);
      for (const auto child : directories_[directory].children) enqueue(child);
    }
    return std::move(plan_);
  }

 private:
  struct Outcome {
    DesiredPlacement desired;
    const BackendState* backend = nullptr;
    std::optional<std::size_t> carried_by;
  };

  struct MoveContents {
    std::vector<std::size_t> carried;  // The directories that move, starting with the top one.
    std::vector<std::size_t> left_behind;
  };

  const BackendState* parent_backend(std::size_t directory) const {
    return outcomes_[directories_[directory].parent].backend;
  }

  void enqueue(std::size_t directory) {
    auto& outcome = outcomes_[directory];
    outcome.desired = policies_.of(directory, parent_backend(directory));
    if (!outcome.carried_by) outcome.backend = layout_[directory].backend;
    waiting_.emplace(outcome.desired.urgency, directories_.size() - directory);
  }

  void place(std::size_t directory) {
    const auto& [desired, backend, carried_by] = outcomes_[directory];
    if (backend != nullptr && !policies_.is_met(directory, desired, *backend)) {
      if (const auto moved = try_move(directory); !moved)
        return record_unmoved(directory, moved.error().detail);
    } else {
      record_unmoved(directory, {});
    }
    if (desired.is_win) plan_.won.push_back({directories_[directory].path, *directories_[directory].rule});
  }

  Result<> try_move(std::size_t directory) {
    const auto& rule = *layout_.deciding_rule(directory);
    if (layout_[directory].has_obstacle())
      return fail(Errc::not_permitted, layout_[directory].scan->obstacle);
    ENSURE(limit_checker_.check_cooldown(rule, directory));
    TRY(const auto targets,
        limit_checker_.targets(rule, outcomes_[directory].desired, parent_backend(directory)));
    Result<> first_refusal;
    for (const auto* target : targets) {
      const auto contents = contents_of(directory, *target);
      const auto size = size_of(contents, rule);
      auto allowed = size ? limit_checker_.check(rule, *target, *size) : Result<>();
      if (const auto* scan = layout_[directory].scan; scan != nullptr && scan->unfit.contains(target->name))
        allowed = fail(Errc::not_supported, scan->unfit.at(target->name));
      if (!allowed) {
        if (first_refusal) first_refusal = allowed;
        continue;
      }
      add_move(rule, contents, *target,
               size && LimitChecker::needs_size(rule) ? std::optional(size->bytes) : std::nullopt);
      return {};
    }
    return first_refusal;
  }

  MoveContents contents_of(std::size_t top, const BackendState& target) const {
    MoveContents contents{.carried = {top}};
    for (std::size_t next = 0; next < contents.carried.size(); ++next) {
      for (const auto child : directories_[contents.carried[next]].children) {
        const auto& facts = layout_[child];
        if (facts.is_junction) continue;
        const bool keeps_its_place = directories_[child].is_anchored || (facts.was_won && !facts.is_cold) ||
                                     !policies_.is_met(child, policies_.of(child, &target), target);
        (keeps_its_place ? contents.left_behind : contents.carried).push_back(child);
      }
    }
    return contents;
  }

  // Returns the size of what would move. If a scan is missing, it adds that to the plan's `to_scan` and
  // returns nothing.
  std::optional<TreeSize> size_of(const MoveContents& contents, const config::Rule& rule) {
    const bool needs_size = LimitChecker::needs_size(rule);
    bool complete = true;
    const auto scanned_size = [&](std::size_t directory) {
      if (const auto* scan = layout_[directory].scan) return scan->size;
      plan_.to_scan[directories_[directory].path] |= needs_size;
      complete = false;
      return TreeSize();
    };
    auto size = scanned_size(contents.carried.front());
    for (const auto directory : contents.left_behind) {
      const auto part = needs_size ? scanned_size(directory) : TreeSize();
      size.files -= std::min(size.files, part.files);
      size.bytes -= std::min(size.bytes, part.bytes);
    }
    return complete ? std::optional(size) : std::nullopt;
  }

  void add_move(const config::Rule& rule, const MoveContents& contents, const BackendState& target,
                std::optional<Bytes> bytes) {
    const auto top = contents.carried.front();
    PlannedMove move{describe(top), target.name};
    move.reason += policies_.explain_move(contents.carried, target, bytes);
    move.bytes = bytes;
    move.rule_index = *directories_[top].rule;
    move.not_before = next_opening(rule, layout_.stats.rules().time_zone, layout_.system_state.now);
    for (const auto directory : contents.left_behind)
      move.leave_behind.push_back(directories_[directory].path);
    plan_.moves.push_back(std::move(move));

    limit_checker_.use(rule, target, bytes.value_or(0_B));
    for (const auto directory : contents.carried) {
      outcomes_[directory].backend = &target;
      if (directory != top) outcomes_[directory].carried_by = top;
    }
  }

  void record_unmoved(std::size_t directory, std::string obstacle) {
    if (explain_ != Explain::everything) return;
    const auto& [desired, backend, carried_by] = outcomes_[directory];
    if (layout_[directory].has_obstacle()) obstacle = layout_[directory].scan->obstacle;
    UnmovedDirectory entry{describe(directory), !obstacle.empty()};
    if (carried_by)
      entry.reason +=
          fmt::format("; it goes to {} with {}", backend->name, printable(directories_[*carried_by].path));
    else if (entry.held_back)
      entry.reason += ", but " + obstacle;
    else if (const auto more = policies_.explain_no_move(directory); !more.empty())
      entry.reason += more;
    else if (desired.backend != nullptr || !desired.site.empty())
      entry.reason += fmt::format("; it is on {} already", backend->name);
    else if (layout_[directory].was_won)
      entry.reason += "; it keeps the place that it won earlier";
    plan_.unmoved.push_back(std::move(entry));
  }

  Decision describe(std::size_t directory) const {
    const auto& known = directories_[directory];
    const auto* backend = layout_[directory].backend;
    return {.path = known.path,
            .rule = known.rule ? layout_.stats.rules().rules[*known.rule].name : "",
            .from = backend != nullptr ? backend->name : "",
            .scores = policies_.scores(directory),
            .reason = policies_.explain(directory)};
  }

  const std::deque<Directory>& directories_;
  Layout layout_;
  PolicyEvaluator policies_;
  LimitChecker limit_checker_;
  Explain explain_;
  std::vector<Outcome> outcomes_;
  // Ordered by urgency, and then by lowest directory index.
  std::priority_queue<std::pair<double, std::size_t>> waiting_;
  Plan plan_;
};

}  // namespace

Plan decide(const AccessStats& stats, const SystemState& system_state, Explain explain) {
  return Placer(stats, system_state, explain).run();
}

}  // namespace nas::rules
