#include "tools/daemon/admin/report/usage.hpp"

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

// Chooses the rows of the directory table: every junction and the busiest directories, each before its
// children.
std::vector<Directory> choose_directories(std::vector<accesslog::DirectoryVolume> used,
                                          const std::vector<PlacedDirectory>& junctions) {
  // If a parent and its child are equally busy, the parent comes first.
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

// The figures from one site's log.
struct SiteUsage {
  std::vector<accesslog::TimedVolume> over_time;
  std::vector<accesslog::Traffic> traffic;
  std::vector<accesslog::UserVolume> users;
  std::vector<accesslog::DirectoryVolume> directories;
  std::map<MoveId, accesslog::BeforeAndAfter> effects;
};

// The times before and after a move's commit over which its effect is measured.
struct EffectWindow {
  std::string path;
  Timestamp committed;
  Duration before = limits::move_effect_reach;
  Duration after = limits::move_effect_reach;
};

struct AskUsage {
  static constexpr std::string_view procedure = "usage";
  static constexpr auto traits = control_procedure;
  using Reply = SiteUsage;
  accesslog::Interval interval;
  std::size_t depth = limits::directory_depth_on_page;
  std::map<MoveId, EffectWindow> moves;

  Duration step() const { return step_for(interval.until - interval.since); }
};

// The window stops at the previous and the next move of the same directory, so that their effects are not
// counted as this one's.
EffectWindow effect_window_of(const MoveReport& move, const std::vector<MoveReport>& moves) {
  EffectWindow around{move.path, move.committed};
  for (const auto& other : moves) {
    if (other.path != move.path || other.id == move.id || !has_committed(other.state)) continue;
    auto& reach = other.committed < move.committed ? around.before : around.after;
    reach = std::min(reach, std::chrono::abs(other.committed - move.committed));
  }
  return around;
}

Result<SiteUsage> read_log(const AskUsage& asked, accesslog::LogReader& log) {
  SiteUsage usage{.over_time = log.over_time(asked.interval, asked.step()),
                  .traffic = log.traffic(asked.interval),
                  .users = log.users_of({.interval = asked.interval}),
                  .directories = log.directories({.interval = asked.interval}, asked.depth)};
  for (const auto& [id, move] : asked.moves) {
    auto& effect = usage.effects[id] = log.around(move.path, move.committed, move.before);
    if (move.after != move.before) effect.after = log.around(move.path, move.committed, move.after).after;
  }
  return usage;
}

// Adds up the sites' rows that have the same key, and returns the sums in the order of the keys.
template <class Row, class Key>
std::vector<Row> add_up(const std::map<std::string, SiteUsage>& sites, std::vector<Row> SiteUsage::* rows,
                        Key key_of) {
  std::map<std::invoke_result_t<Key, Row>, Row> sums;
  for (const auto& [site, usage] : sites) {
    for (const auto& row : usage.*rows) {
      const auto [sum, is_new] = sums.try_emplace(key_of(row), row);
      if (is_new) continue;
      if constexpr (requires { row.volume; }) {
        sum->second.volume += row.volume;
      } else {
        for (const auto& [from, volume] : row.by_site) sum->second.by_site[from] += volume;
      }
    }
  }
  std::vector<Row> all;
  for (auto& [key, row] : sums) all.push_back(std::move(row));
  return all;
}

Usage combine(const AskUsage& asked, const std::map<std::string, SiteUsage>& sites,
              const std::vector<PlacedDirectory>& junctions) {
  Usage usage{.interval = asked.interval, .step = asked.step()};
  usage.over_time = add_up(sites, &SiteUsage::over_time, [](const auto& step) { return step.start; });
  usage.traffic = add_up(sites, &SiteUsage::traffic,
                         [](const auto& flow) { return std::pair(flow.site, flow.backend_site); });
  usage.users =
      add_up(sites, &SiteUsage::users, [](const auto& one) { return std::pair(one.site, one.user); });
  std::ranges::sort(usage.users, std::greater(), [](const auto& one) { return one.volume.accesses(); });
  usage.users.resize(std::min(usage.users.size(), limits::users_on_page));
  usage.directories = choose_directories(
      add_up(sites, &SiteUsage::directories, [](const auto& one) { return one.path; }), junctions);
  for (const auto& [site, used] : sites) {
    for (const auto& [id, effect] : used.effects) {
      usage.effects[id].before += effect.before;
      usage.effects[id].after += effect.after;
    }
  }
  return usage;
}

}  // namespace

UsageReader::UsageReader(Sites& sites, SiteLogs& logs, Workers& worker) : sites_(sites), worker_(worker) {
  sites.answer<AskUsage>(
      [&logs](AskUsage asked) { return logs.read(std::bind_front(read_log, std::move(asked))); });
}

Async<Usage> UsageReader::read(accesslog::Interval interval, std::vector<MoveReport> moves,
                               std::vector<PlacedDirectory> junctions) {
  AskUsage asked{.interval = interval};
  for (const auto& junction : junctions)
    asked.depth = std::max<std::size_t>(asked.depth, std::ranges::count(junction.path, '/'));
  for (const auto& move : moves) {
    if (has_committed(move.state) && move.ended >= interval.since && !settled_.contains(move.id))
      asked.moves.emplace(move.id, effect_window_of(move, moves));
  }
  CO_TRY(auto gathered, co_await sites_.gather(sites_.all(), asked));
  CO_TRY(auto usage,
         co_await worker_.run([&] { return Result<Usage>(combine(asked, gathered.replies, junctions)); }));
  usage.missing = std::move(gathered.missing);
  for (const auto& [id, move] : asked.moves) {
    if (usage.missing.empty() && move.committed + limits::move_effect_reach < interval.until)
      settled_[id] = usage.effects[id];
  }
  usage.effects.insert(settled_.begin(), settled_.end());
  co_return usage;
}

}  // namespace nas::report
