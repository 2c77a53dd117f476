#include "rules/limit_checker.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "config/quantities.hpp"
#include "nas_switch/base/text.hpp"
#include "rules/schedule.hpp"

namespace nas::rules {
namespace {

template <class... Values>
tl::unexpected<Error> refuse(fmt::format_string<Values...> text, Values&&... values) {
  return fail(Errc::not_permitted, fmt::format(text, std::forward<Values>(values)...));
}

Bytes less(Bytes amount, Bytes taken) { return amount - std::min(amount, taken); }

}  // namespace

LimitChecker::LimitChecker(const Layout& layout) : layout_(layout) {
  const auto began = layout.stats.began();
  for (const auto& rule : layout.stats.rules().rules) {
    const auto start = start_of_period(rule, began, period_at(rule, began, layout.system_state.now));
    auto& spent = spent_[&rule];
    for (const auto& move : layout.system_state.moves) {
      if (move.rule == rule.name && move.time >= start) spent += move.bytes;
    }
  }
  for (const auto& backend : layout.system_state.backends) promised_[&backend] = 0_B;
}

bool LimitChecker::needs_size(const config::Rule& rule) {
  const auto& limits = rule.limits;
  return rule.policy == config::Policy::adaptive || limits.min_size || limits.max_size || limits.max_files ||
         limits.budget || limits.max_fill;
}

std::optional<Space> LimitChecker::space_left(const BackendState& backend) const {
  if (!backend.space) return std::nullopt;
  return Space{backend.space->total, less(backend.space->available, promised_.at(&backend))};
}

Result<std::vector<const BackendState*>> LimitChecker::targets(const config::Rule& rule,
                                                               const DesiredPlacement& desired,
                                                               const BackendState* parent) const {
  if (desired.backend != nullptr) return std::vector{desired.backend};
  auto targets = layout_.targets(rule, desired.site);
  if (targets.empty()) return refuse("the rule has no backend at {}", desired.site);
  if (rule.limits.backends.empty()) {
    // Prefer the parent's backend, where the directory needs no junction, and then the most free space.
    std::ranges::sort(targets, std::greater(), [&](const BackendState* backend) {
      return std::tuple(backend == parent, space_left(*backend).value_or(Space()).available,
                        layout_.system_state.backends.data() - backend);
    });
  }
  return targets;
}

Result<> LimitChecker::check_cooldown(const config::Rule& rule, std::size_t directory) const {
  const auto moved = layout_[directory].last_moved;
  if (!moved || rule.limits.cooldown == Duration::zero()) return {};
  const auto left =
      std::chrono::ceil<std::chrono::seconds>(*moved + rule.limits.cooldown - layout_.system_state.now);
  if (left <= Duration::zero()) return {};
  return refuse("it has moved lately, and its cool-down has {} to go", config::format_duration(left));
}

Result<> LimitChecker::check(const config::Rule& rule, const BackendState& target,
                             const TreeSize& size) const {
  const auto& limits = rule.limits;
  const auto amount = format_size(size.bytes);
  if (limits.min_size && size.bytes < *limits.min_size)
    return refuse("its {} are under min_size, {}", amount, format_size(*limits.min_size));
  if (limits.max_size && size.bytes > *limits.max_size)
    return refuse("its {} are over max_size, {}", amount, format_size(*limits.max_size));
  if (limits.max_files && size.files > *limits.max_files)
    return refuse("its {} files are over max_files, {}", size.files, *limits.max_files);
  if (limits.budget && spent_.at(&rule) + size.bytes > *limits.budget) {
    return refuse("its {} are over the {} left of this period's budget", amount,
                  format_size(less(*limits.budget, spent_.at(&rule))));
  }

  const auto space = space_left(target);
  if (!space) return limits.max_fill ? refuse("{} does not say how full it is", target.name) : Result<>();
  if (size.bytes > space->available)
    return refuse("its {} do not fit in the {} free on {}", amount, format_size(space->available),
                  target.name);
  const double fill = static_cast<double>((less(space->total, space->available) + size.bytes).count()) /
                      static_cast<double>(space->total.count());
  if (limits.max_fill && fill > *limits.max_fill)
    return refuse("{} would be {:.1f}% full, over max_fill, {:g}%", target.name, 100 * fill,
                  100 * *limits.max_fill);
  return {};
}

// The source's free space does not grow, because the old copy is kept for a while.
void LimitChecker::use(const config::Rule& rule, const BackendState& target, Bytes bytes) {
  spent_[&rule] += bytes;
  promised_[&target] += bytes;
}

}  // namespace nas::rules
