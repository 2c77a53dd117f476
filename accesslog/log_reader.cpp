#include "accesslog/log_reader.hpp"

#include <algorithm>
#include <sstream>
#include <unordered_map>

#include <fmt/format.h>

#include "accesslog/path_cache.hpp"
#include "accesslog/schema.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas::accesslog {
namespace {

// Reads rows of the table `sources` by id, and caches them for the length of one query.
class SourceCache {
 public:
  explicit SourceCache(sqlite::Database& database) : database_(database) {}

  const Source& operator[](std::int64_t id) {
    const auto [known, is_new] = sources_.try_emplace(id);
    if (!is_new) return known->second;
    auto rows =
        database_.query("SELECT client, site, user, backend, backend_site FROM sources WHERE id = ?", id);
    const auto text = [&](int column) { return rows.get<std::string>(column); };
    if (rows.next()) known->second = {text(0), text(1), text(2), text(3), text(4)};
    return known->second;
  }

 private:
  sqlite::Database& database_;
  std::unordered_map<std::int64_t, Source> sources_;
};

Volume volume_of(const DirectoryAccess& access) {
  Volume volume{.local = access.source->is_local() ? access.count : 0, .bytes = access.bytes};
  (access.operation == Operation::read ? volume.reads : volume.writes) = access.count;
  return volume;
}

template <class Visitor>
void for_each_hour(sqlite::Database& database, Interval interval, Visitor visit) {
  auto rows = database.query(
      "SELECT hour, site, backend_site, reads, writes, bytes FROM traffic WHERE hour > ? - ? AND hour < ?",
      interval.since, hour, interval.until);
  while (rows.next()) {
    Traffic traffic{rows.get<std::string>(1),
                    rows.get<std::string>(2),
                    {.reads = rows.get<std::uint64_t>(3),
                     .writes = rows.get<std::uint64_t>(4),
                     .bytes = rows.get<Bytes>(5)}};
    if (traffic.site == traffic.backend_site) traffic.volume.local = traffic.volume.accesses();
    visit(rows.get<Timestamp>(0), traffic);
  }
}

}  // namespace

Result<LogReader> LogReader::open(const std::filesystem::path& state_folder) {
  std::error_code ignored;
  if (!std::filesystem::exists(database_file(state_folder), ignored))
    return fail(Errc::not_found, fmt::format("there is no access log in {}", state_folder.string()));
  TRY(auto database, open_database(state_folder));
  return LogReader(std::move(database));
}

void LogReader::for_each_record(const Selection& selection, const std::function<void(const Record&)>& visit) {
  read_records(selection, [&](const Record& record) {
    visit(record);
    return true;
  });
}

RecordPage LogReader::page(const Selection& selection, std::size_t max_count) {
  RecordPage page;
  read_records(selection, [&](const Record& record) {
    if (page.records.size() >= max_count && record.time > page.records.back().time)
      page.next = record.time;
    else
      page.records.push_back(record);
    return !page.next;
  });
  return page;
}

std::optional<Caller> LogReader::caller_of(const std::string& user) {
  auto rows = database_.query("SELECT uid, gid, groups FROM callers WHERE user = ?", user);
  if (!rows.next()) return std::nullopt;
  Caller caller{.uid = rows.get<Uid>(0), .gid = rows.get<Gid>(1)};
  std::istringstream groups(rows.get<std::string>(2));
  for (std::uint32_t group = 0; groups >> group;) caller.groups.add(Gid(group));
  return caller;
}

void LogReader::read_records(const Selection& selection, const std::function<bool(const Record&)>& visit) {
  PathCache paths(database_);
  SourceCache sources(database_);
  auto rows = database_.query(R"(
    SELECT time, span, file, source, operation, count, bytes, old_path, new_path
    FROM accesses WHERE time >= ? AND time < ? ORDER BY time)",
                              selection.interval.since, selection.interval.until);
  for (Record record; rows.next();) {
    record.operation = rows.get<Operation>(4);
    if (rows.is_null(7)) {
      record.path = paths.path_of(rows.get<NodeId>(2));
      if (rows.get<std::chrono::seconds>(1) == day && !record.path.empty())
        record.path = join_path(record.path, "*");
      record.to = record.operation == Operation::rename ? record.path : "";
    } else {
      record.path = rows.bytes(7);
      record.to = rows.bytes(8);
    }
    if (!is_within(record.path, selection.path) && !is_within(record.to, selection.path)) continue;
    record.time = rows.get<Timestamp>(0);
    record.source = sources[rows.get<std::int64_t>(3)];
    record.count = rows.get<std::uint64_t>(5);
    record.bytes = rows.get<Bytes>(6);
    if (!visit(record)) return;
  }
}

// Each row stores its file's directory, because a join with `names` would take several times as long as the
// scan. The few files that have changed directory since are corrected here.
void LogReader::for_each_access(Interval interval, const std::function<void(const DirectoryAccess&)>& visit) {
  std::unordered_map<NodeId, NodeId> relocated;
  for (auto rows = database_.query("SELECT id, parent FROM names WHERE relocated AND NOT is_directory");
       rows.next();)
    relocated.emplace(rows.get<NodeId>(0), rows.get<NodeId>(1));

  PathCache paths(database_);
  SourceCache sources(database_);
  auto rows = database_.query(R"(
    SELECT time, file, source, operation, directory, count, bytes
    FROM accesses WHERE time >= ? AND time < ? AND operation < 2 ORDER BY time)",
                              interval.since, interval.until);
  while (rows.next()) {
    const auto file = rows.get<NodeId>(1);
    auto directory = rows.get<NodeId>(4);
    if (const auto moved = relocated.find(file); moved != relocated.end()) directory = moved->second;
    if (directory == NodeId::none) directory = paths.parent_of(file);
    visit({.time = rows.get<Timestamp>(0),
           .directory = directory,
           .source = &sources[rows.get<std::int64_t>(2)],
           .operation = rows.get<Operation>(3),
           .count = rows.get<std::uint64_t>(5),
           .bytes = rows.get<Bytes>(6)});
  }
}

std::uint64_t LogReader::dropped() { return fact<std::uint64_t>(database_, "dropped").value_or(0); }

std::vector<std::string> LogReader::paths_of(const std::vector<NodeId>& nodes) {
  PathCache path_cache(database_);
  std::vector<std::string> paths;
  paths.reserve(nodes.size());
  for (const auto node : nodes) paths.push_back(path_cache.path_of(node));
  return paths;
}

void LogReader::for_each_access_within(const Selection& selection, const PathVisitor& visit) {
  PathCache paths(database_);
  for_each_access(selection.interval, [&](const DirectoryAccess& access) {
    const auto& directory = paths.path_of(access.directory);
    if (is_within(directory, selection.path)) visit(access, directory);
  });
}

std::vector<TimedVolume> LogReader::over_time(Interval interval, Duration step) {
  step = std::max<Duration>(step, limits::log_batch_interval);
  std::map<Timestamp, Volume> steps;
  const auto step_of = [&](Timestamp time) -> Volume& {
    return steps[time - time.time_since_epoch() % step];
  };
  if (step % hour == Duration::zero()) {
    for_each_hour(database_, interval,
                  [&](Timestamp start, const Traffic& traffic) { step_of(start) += traffic.volume; });
  } else {
    for_each_access(interval,
                    [&](const DirectoryAccess& access) { step_of(access.time) += volume_of(access); });
  }
  std::vector<TimedVolume> series;
  for (const auto& [start, volume] : steps) series.push_back({start, volume});
  return series;
}

std::vector<Traffic> LogReader::traffic(Interval interval) {
  std::map<std::pair<std::string, std::string>, Volume> pairs;
  for_each_hour(database_, interval, [&](Timestamp, const Traffic& traffic) {
    pairs[{traffic.site, traffic.backend_site}] += traffic.volume;
  });
  std::vector<Traffic> table;
  for (const auto& [sites, volume] : pairs) table.push_back({sites.first, sites.second, volume});
  return table;
}

std::vector<UserVolume> LogReader::users_of(const Selection& selection) {
  std::map<std::pair<std::string, std::string>, Volume> volumes;
  for_each_access_within(selection, [&](const DirectoryAccess& access, const std::string&) {
    volumes[{access.source->site, access.source->user}] += volume_of(access);
  });
  std::vector<UserVolume> users;
  for (const auto& [who, volume] : volumes) users.push_back({who.first, who.second, volume});
  std::ranges::sort(users, std::greater(), [](const auto& user) { return user.volume.accesses(); });
  return users;
}

BeforeAndAfter LogReader::around(const std::string& path, Timestamp moment, Duration reach) {
  BeforeAndAfter both;
  for_each_access_within({path, {moment - reach, moment + reach}},
                         [&](const DirectoryAccess& access, const std::string&) {
                           (access.time < moment ? both.before : both.after) += volume_of(access);
                         });
  return both;
}

std::vector<DirectoryVolume> LogReader::directories(const Selection& selection, std::size_t depth) {
  std::map<std::string, std::map<std::string, Volume>> direct;
  for_each_access_within(selection, [&](const DirectoryAccess& access, const std::string& directory) {
    direct[directory][access.source->site] += volume_of(access);
  });

  std::map<std::string, std::map<std::string, Volume>> summed;
  for (const auto& [directory, by_site] : direct) {
    auto ancestor = selection.path;
    for (std::size_t level = 0; level <= depth; ++level) {
      for (const auto& [site, volume] : by_site) summed[ancestor][site] += volume;
      if (ancestor.size() >= directory.size()) break;
      ancestor = directory.substr(0, directory.find('/', ancestor.size() + 1));
    }
  }
  std::vector<DirectoryVolume> directories;
  for (auto& [path, by_site] : summed) directories.push_back({path, std::move(by_site)});
  return directories;
}

}  // namespace nas::accesslog
