#include "rules/decide.hpp"

#include <queue>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "rules/allowance.hpp"
#include "rules/schedule.hpp"

namespace nas::rules {
namespace {

// Builds a plan by placing directories from the root down. Of the directories whose parents have been placed,
// the most urgent goes first.
class Placer {
 public:
  Placer(const Evidence& evidence, const Situation& situation, Explain explain)
      : directories_(evidence.directories()),
        layout_(evidence, situation),
        wishes_(layout_),
        allowance_(layout_),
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
    Wish wish;
    const BackendState* backend = nullptr;
    std::optional<std::size_t> carried_by;
  };

  struct Cargo {
    std::vector<std::size_t> carried;  // The directories that move, starting with the top one.
    std::vector<std::size_t> left_behind;
  };

  const BackendState* parent_backend(std::size_t directory) const {
    return outcomes_[directories_[directory].parent].backend;
  }

  void enqueue(std::size_t directory) {
    auto& outcome = outcomes_[directory];
    outcome.wish = wishes_.of(directory, parent_backend(directory));
    if (!outcome.carried_by) outcome.backend = layout_[directory].backend;
    waiting_.emplace(outcome.wish.urgency, directories_.size() - directory);
  }

  void place(std::size_t directory) {
    const auto& [wish, backend, carried_by] = outcomes_[directory];
    if (backend != nullptr && !wishes_.is_met(directory, wish, *backend)) {
      if (const auto moved = try_move(directory); !moved) return stay(directory, moved.error().detail);
    } else {
      stay(directory, {});
    }
    if (wish.is_win) plan_.won.push_back({directories_[directory].path, *directories_[directory].rule});
  }

  Result<> try_move(std::size_t directory) {
    const auto& rule = *layout_.deciding_rule(directory);
    if (layout_[directory].has_obstacle())
      return fail(Errc::not_permitted, layout_[directory].survey->obstacle);
    ENSURE(allowance_.check_cooldown(rule, directory));
    TRY(const auto targets, allowance_.targets(rule, outcomes_[directory].wish, parent_backend(directory)));
    Result<> first_refusal;
    for (const auto* target : targets) {
      const auto cargo = load(directory, *target);
      const auto size = size_of(cargo, rule);
      auto allowed = size ? allowance_.check(rule, *target, *size) : Result<>();
      if (const auto* survey = layout_[directory].survey;
          survey != nullptr && survey->unfit.contains(target->name))
        allowed = fail(Errc::not_supported, survey->unfit.at(target->name));
      if (!allowed) {
        if (first_refusal) first_refusal = allowed;
        continue;
      }
      add_move(rule, cargo, *target,
               size && Allowance::needs_size(rule) ? std::optional(size->bytes) : std::nullopt);
      return {};
    }
    return first_refusal;
  }

  Cargo load(std::size_t top, const BackendState& target) const {
    Cargo cargo{.carried = {top}};
    for (std::size_t next = 0; next < cargo.carried.size(); ++next) {
      for (const auto child : directories_[cargo.carried[next]].children) {
        const auto& facts = layout_[child];
        if (facts.is_junction) continue;
        const bool keeps_its_place = directories_[child].is_anchored || (facts.was_won && !facts.is_cold) ||
                                     !wishes_.is_met(child, wishes_.of(child, &target), target);
        (keeps_its_place ? cargo.left_behind : cargo.carried).push_back(child);
      }
    }
    return cargo;
  }

  // Returns the size of what would move. If a scan is missing, it adds that to the plan's `to_scan` and
  // returns nothing.
  std::optional<TreeSize> size_of(const Cargo& cargo, const config::Rule& rule) {
    const bool needs_size = Allowance::needs_size(rule);
    bool complete = true;
    const auto surveyed = [&](std::size_t directory) {
      if (const auto* survey = layout_[directory].survey) return survey->size;
      plan_.to_survey[directories_[directory].path] |= needs_size;
      complete = false;
      return TreeSize();
    };
    auto size = surveyed(cargo.carried.front());
    for (const auto directory : cargo.left_behind) {
      const auto part = needs_size ? surveyed(directory) : TreeSize();
      size.files -= std::min(size.files, part.files);
      size.bytes -= std::min(size.bytes, part.bytes);
    }
    return complete ? std::optional(size) : std::nullopt;
  }

  void add_move(const config::Rule& rule, const Cargo& cargo, const BackendState& target,
                std::optional<Bytes> bytes) {
    const auto top = cargo.carried.front();
    PlannedMove move{describe(top), target.name};
    move.reason += wishes_.explain_move(cargo.carried, target, bytes);
    move.bytes = bytes;
    move.rule_index = *directories_[top].rule;
    move.not_before = next_opening(rule, layout_.evidence.rules().time_zone, layout_.situation.now);
    for (const auto directory : cargo.left_behind) move.leave_behind.push_back(directories_[directory].path);
    plan_.moves.push_back(std::move(move));

    allowance_.use(rule, target, bytes.value_or(0_B));
    for (const auto directory : cargo.carried) {
      outcomes_[directory].backend = &target;
      if (directory != top) outcomes_[directory].carried_by = top;
    }
  }

  void stay(std::size_t directory, std::string obstacle) {
    if (explain_ != Explain::everything) return;
    const auto& [wish, backend, carried_by] = outcomes_[directory];
    if (layout_[directory].has_obstacle()) obstacle = layout_[directory].survey->obstacle;
    Stay stay{describe(directory), !obstacle.empty()};
    if (carried_by)
      stay.reason +=
          fmt::format("; it goes to {} with {}", backend->name, printable(directories_[*carried_by].path));
    else if (stay.held_back)
      stay.reason += ", but " + obstacle;
    else if (const auto more = wishes_.explain_stay(directory); !more.empty())
      stay.reason += more;
    else if (wish.backend != nullptr || !wish.site.empty())
      stay.reason += fmt::format("; it is on {} already", backend->name);
    else if (layout_[directory].was_won)
      stay.reason += "; it keeps the place that it won earlier";
    plan_.stays.push_back(std::move(stay));
  }

  Decision describe(std::size_t directory) const {
    const auto& known = directories_[directory];
    const auto* backend = layout_[directory].backend;
    return {.path = known.path,
            .rule = known.rule ? layout_.evidence.rules().rules[*known.rule].name : "",
            .from = backend != nullptr ? backend->name : "",
            .scores = wishes_.scores(directory),
            .reason = wishes_.explain(directory)};
  }

  const std::deque<Directory>& directories_;
  Layout layout_;
  Wishes wishes_;
  Allowance allowance_;
  Explain explain_;
  std::vector<Outcome> outcomes_;
  // Ordered by urgency, and then by lowest directory index.
  std::priority_queue<std::pair<double, std::size_t>> waiting_;
  Plan plan_;
};

}  // namespace

Plan decide(const Evidence& evidence, const Situation& situation, Explain explain) {
  return Placer(evidence, situation, explain).run();
}

}  // namespace nas::rules
