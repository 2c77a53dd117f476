#include "nas_switch/backends/pool/rebalancer.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

namespace nas::pool {

using State = RebalanceReport::State;

Rebalancer::Rebalancer(const Executor& executor, Store& store, Maintenance& maintenance, StopFlag& stop,
                       const Settings& settings)
    : store_(store),
      membership_(store.membership()),
      maintenance_(maintenance),
      stop_(stop),
      settings_(settings),
      tasks_(executor) {
  tasks_.spawn(follow_layout());
}

Async<UsageScan> Rebalancer::scan_usage() {
  CO_TRY(const auto holders, membership_.all_holders());
  UsageScan usage{.holders = membership_.layout().holders};
  std::size_t bucket = 0;
  for (; bucket < Member::buckets && usage.files.size() < limits::pool::max_counted_files; ++bucket) {
    for (auto* member : holders) {
      CO_TRY(const auto ids, co_await member->list(bucket));
      CO_ENSURE(co_await for_each_index(ids.size(), limits::pool::objects_in_flight, [&](std::size_t index) {
        return count(member, ids[index], &usage);
      }));
    }
  }
  usage.sampled_share = static_cast<double>(bucket) / Member::buckets;
  std::ranges::sort(usage.files, {}, &UsageScan::File::key);
  co_return usage;
}

// A damaged object is skipped, so that it does not prevent a plan for the others.
Async<> Rebalancer::count(Member* member, ObjectId id, UsageScan* usage) {
  const auto object = co_await store_.open(id, {}, member);
  const auto held = object ? co_await store_.hold(id, shared) : fail(object.error());
  if (failed_with(held, Errc::stale) || failed_with(held, Errc::io)) co_return Result<>();
  if (!held) co_return fail(held.error());
  if (!(*object)->is_regular() || &(*object)->member() != member) co_return Result<>();
  const auto described = co_await store_.describe(*object);
  if (failed_with(described, Errc::io)) co_return Result<>();
  CO_TRY(const auto attributes, described);
  const std::size_t holder = std::ranges::find(usage->holders, member->name()) - usage->holders.begin();
  usage->files.push_back({key_of(membership_.keying(), id, (*object)->inode.path_info.path, attributes.size),
                          attributes.size, holder});
  co_return Result<>();
}

RebalanceReport Rebalancer::report() const {
  const auto& layout = membership_.layout();
  const bool is_due = !layout.is_reached && layout.version != failed_version_;
  return is_due && report_.state != State::running ? RebalanceReport{State::running} : report_;
}

Async<> Rebalancer::start(Ranges ranges, std::uint64_t version) {
  if (is_starting_ || report().state == State::running)
    co_return fail(Errc::exists, "a rebalance is under way; `nas-switch pool status` shows it");
  if (version != membership_.layout().version)
    co_return fail(Errc::guard_failed, "the layout has changed since the plan was made; try again");
  CO_ENSURE(membership_.all_holders());
  auto layout = membership_.layout();
  for (const auto& owner : ranges.owners()) {
    CO_TRY(const auto* member, membership_.find(owner));
    if (const auto last_error = member->last_error())
      co_return fail(Errc::unavailable, fmt::format("member {}: {}", owner, *last_error));
    if (!layout.lists(owner)) layout.holders.push_back(owner);
  }
  layout.ranges = std::move(ranges);
  layout.is_reached = false;
  is_starting_ = true;
  auto published = co_await membership_.publish(std::move(layout));
  is_starting_ = false;
  co_return published;
}

Task<> Rebalancer::follow_layout() {
  while (!stop_.raised()) {
    if (report().state != State::running) {
      co_await membership_.changed.wait();
      continue;
    }
    report_ = {State::running};
    auto reached = co_await reach_layout();
    while (failed_with(reached, Errc::unavailable)) {
      report_.message = reached.error().message();
      reached = co_await stop_.pause(limits::pool::retry_pause);
      if (reached) reached = co_await reach_layout();
    }
    if (stop_.raised()) break;
    report_.state = reached ? State::done : State::failed;
    report_.message = reached ? "" : reached.error().message();
    if (!reached) failed_version_ = membership_.layout().version;
    spdlog::log(reached ? spdlog::level::info : spdlog::level::warn, "pool {}: {}", settings_.name,
                reached ? "rebalanced" : "the rebalance has failed: " + report_.message);
  }
}

// New objects are placed by the new ranges, so one scan finds all that are on the wrong member.
Async<> Rebalancer::reach_layout() {
  CO_TRY(const auto holders, membership_.all_holders());
  CO_ENSURE(co_await membership_.spread_layout());
  auto layout = membership_.layout();
  const auto owners = layout.ranges.owners();
  std::vector<Member*> leavers;
  std::ranges::copy_if(holders, std::back_inserter(leavers),
                       [&](auto* member) { return std::ranges::count(owners, member->name()) == 0; });
  while (std::ranges::any_of(leavers, &Member::expects_arrivals))
    CO_ENSURE(co_await stop_.pause(limits::pool::probe_pause));
  report_.message.clear();

  Result<> outcome;
  std::vector<std::pair<Member*, ObjectId>> found;
  for (std::size_t bucket = 0; bucket < Member::buckets; ++bucket) {
    for (auto* member : holders) {
      CO_TRY(const auto ids, co_await member->list(bucket));
      for (const auto id : ids) found.emplace_back(member, id);
    }
    if (found.size() < limits::pool::objects_per_wave && bucket + 1 < Member::buckets) continue;
    CO_ENSURE(co_await for_each_index(found.size(), limits::pool::objects_in_flight, [&](std::size_t index) {
      return move_to_owner(found[index].first, found[index].second, &outcome);
    }));
    found.clear();
    report_.share_searched = static_cast<double>(bucket + 1) / Member::buckets;
  }
  CO_ENSURE(outcome);
  for (auto* leaver : leavers) CO_ENSURE(co_await check_empty(leaver));
  if (membership_.layout().version != layout.version)
    co_return fail(Errc::unavailable, "the layout has changed");
  layout.holders = owners;
  layout.is_reached = true;
  co_return co_await membership_.publish(std::move(layout));
}

// An object that cannot be moved fails the rebalance, but only when all others have been.
Async<> Rebalancer::move_to_owner(Member* member, ObjectId id, Result<>* outcome) {
  CO_ENSURE(stop_.check());
  const auto moved = co_await maintenance_.move_to_owner(id, member, &report_.bytes_sent);
  if (moved) {
    report_.objects_moved += *moved ? 1 : 0;
  } else if (failed_with(moved, Errc::unavailable)) {
    CO_ENSURE(membership_.all_holders());
    if (*outcome) *outcome = fail(moved.error());
  } else {
    *outcome = fail(moved.error());
  }
  co_return Result<>();
}

Async<> Rebalancer::check_empty(Member* member) {
  while (!member->rekey_markers().empty()) {
    CO_ENSURE(membership_.all_holders());
    CO_ENSURE(co_await stop_.pause(limits::pool::probe_pause));
  }
  for (std::size_t bucket = 0; bucket < Member::buckets; ++bucket) {
    CO_TRY(const auto ids, co_await member->list(bucket));
    // An object may still be listed because its removal is under way.
    for (const auto id : ids) CO_ENSURE(co_await maintenance_.move_to_owner(id, member, &report_.bytes_sent));
    CO_ENSURE(co_await maintenance_.clear_tombstones(member));
    CO_ENSURE(co_await member->remove_bucket(bucket));
  }
  co_return Result<>();
}

}  // namespace nas::pool
