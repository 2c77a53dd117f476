#include "tools/report/usage.hpp"

#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/report.hpp"

namespace nas::report {
namespace {

using namespace std::chrono_literals;

Duration step_for(Duration span) {
  for (const Duration step :
       std::initializer_list<Duration>{1s, 5s, 15s, 1min, 5min, 15min, 1h, 3h, 6h, 12h, 24h}) {
    if (span <= step * limits::bars_on_chart) return step;
  }
  return std::chrono::weeks(1);
}

std::uint64_t accesses_of(const accesslog::DirectoryVolume& directory) {
  std::uint64_t sum = 0;
  for (const auto& [site, volume] : directory.by_site) sum += volume.accesses();
  return sum;
}

// Every junction and the busiest directories, each before its children.
std::vector<Directory> choose_directories(std::vector<accesslog::DirectoryVolume> used,
                                          const std::vector<PlacedDirectory>& junctions) {
  // Of two that are as busy, a parent comes first.
  std::ranges::sort(used, std::greater(),
                    [](const auto& one) { return std::pair(accesses_of(one), -std::ssize(one.path)); });
  std::map<std::vector<std::string>, Directory> chosen;
  const auto slot = [&](const std::string& path) {
    return chosen.try_emplace(split_path(path).value_or(std::vector{path}), Directory{path});
  };
  for (const auto& junction : junctions) slot(junction.path).first->second.junction = true;
  for (std::size_t busiest = 0; auto& directory : used) {
    const auto [at, is_new] = slot(directory.path);
    at->second.by_site = std::move(directory.by_site);
    if (is_new &&
        (at->first.size() > limits::directory_depth_on_page || ++busiest > limits::directories_on_page))
      chosen.erase(at);
  }

  std::vector<Directory> rows;
  for (auto& [names, directory] : chosen) {
    for (const auto& junction : junctions) {  // Sorted, so the last match is the deepest.
      if (is_within(directory.path, junction.path)) directory.place = junction.place;
    }
    rows.push_back(std::move(directory));
  }
  return rows;
}

// Up to the neighbouring moves of the same directory, whose effects are their own.
accesslog::BeforeAndAfter effect_of(accesslog::LogReader& log, const MoveReport& move,
                                    const std::vector<MoveReport>& moves) {
  auto before = limits::move_effect_reach;
  auto after = limits::move_effect_reach;
  for (const auto& other : moves) {
    if (other.path != move.path || other.id == move.id || !has_committed(other.state)) continue;
    auto& reach = other.committed < move.committed ? before : after;
    reach = std::min(reach, std::chrono::abs(other.committed - move.committed));
  }
  auto effect = log.around(move.path, move.committed, before);
  if (after != before) effect.after = log.around(move.path, move.committed, after).after;
  return effect;
}

}  // namespace

Usage read_usage(accesslog::LogReader& log, accesslog::Interval interval,
                 const std::vector<MoveReport>& moves, const std::vector<PlacedDirectory>& junctions,
                 std::map<MoveId, accesslog::BeforeAndAfter>& known) {
  Usage usage{.interval = interval, .step = step_for(interval.until - interval.since)};
  usage.over_time = log.over_time(interval, usage.step);
  usage.traffic = log.traffic(interval);
  usage.users = log.users_of({.interval = interval});
  usage.users.resize(std::min(usage.users.size(), limits::users_on_page));

  auto depth = limits::directory_depth_on_page;
  for (const auto& junction : junctions)
    depth = std::max<std::size_t>(depth, std::ranges::count(junction.path, '/'));
  usage.directories = choose_directories(log.directories({.interval = interval}, depth), junctions);

  for (const auto& move : moves) {
    if (!has_committed(move.state) || move.ended < interval.since) continue;
    const auto& effect = usage.effects[move.id] =
        known.contains(move.id) ? known[move.id] : effect_of(log, move, moves);
    if (move.committed + limits::move_effect_reach < interval.until) known[move.id] = effect;
  }
  return usage;
}

}  // namespace nas::report
