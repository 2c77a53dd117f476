#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "accesslog/records.hpp"
#include "nas_switch/fs/caller.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::accesslog {

struct Selection {
  std::string path = "/";  // This and all below it. Must be normal; only for_each_record takes a file.
  Interval interval;
};

struct RecordPage {
  std::vector<Record> records;
  std::optional<Timestamp> next;  // Where the next page starts, if there is one.
};

struct TimedVolume {
  Timestamp start;
  Volume volume;
};

struct Traffic {
  std::string site;  // The clients'.
  std::string backend_site;
  Volume volume;
};

struct UserVolume {
  std::string site;
  std::string user;
  Volume volume;
};

struct DirectoryVolume {
  std::string path;
  std::map<std::string, Volume> by_site;
};

struct BeforeAndAfter {
  Volume before;
  Volume after;
};

// READs or WRITEs of the files directly in one directory. The pointers last for the visit.
struct DirectoryAccess {
  Timestamp time;
  NodeId directory{};
  const Source* source = nullptr;
  Operation operation = Operation::read;
  std::uint64_t count = 0;
  Bytes bytes;
};

// Queries, on a connection of their own. They block, and throw sqlite::Failure. One thread at a time.
class LogReader {
 public:
  // Also while no switch runs. Errc::not_found if there is no log.
  static Result<LogReader> open(const std::filesystem::path& state_folder);

  // Oldest first.
  void for_each_record(const Selection& selection, const std::function<void(const Record&)>& visit);

  // The first `most`, and any more that have the same time as the last of those.
  RecordPage page(const Selection& selection, std::size_t most);

  // The ids with which a user last came to this switch.
  std::optional<Caller> caller_of(const std::string& user);

  // Oldest first. A file counts towards the directory that it is in now.
  void for_each_access(Interval interval, const std::function<void(const DirectoryAccess&)>& visit);

  // Accesses for which there was no room, since the log began.
  std::uint64_t dropped();

  // An empty path for a node that is not known.
  std::vector<std::string> paths_of(const std::vector<NodeId>& nodes);

  // Steps without accesses are left out. Steps of whole hours come from a summary and are quick; the
  // interval then counts to the hour.
  std::vector<TimedVolume> over_time(Interval interval, Duration step);

  // Quick, and to the hour.
  std::vector<Traffic> traffic(Interval interval);

  // These read every row of the interval.
  std::vector<UserVolume> users_of(const Selection& selection);  // The busiest first.
  BeforeAndAfter around(const std::string& path, Timestamp moment, Duration reach);

  // The directories down to `depth` levels below the selected one, itself included, sorted by path. Each
  // has the accesses to all that is below it.
  std::vector<DirectoryVolume> directories(const Selection& selection, std::size_t depth);

 private:
  explicit LogReader(sqlite::Database database) : database_(std::move(database)) {}

  // Until `visit` gives false.
  void read_records(const Selection& selection, const std::function<bool(const Record&)>& visit);

  using PathVisit = std::function<void(const DirectoryAccess&, const std::string& directory)>;
  void for_each_access_within(const Selection& selection, const PathVisit& visit);

  sqlite::Database database_;
};

}  // namespace nas::accesslog
