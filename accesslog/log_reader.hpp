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

// The part of the log that a query covers.
struct Selection {
  // Selects this path and all below it. It must be normalised. Only for_each_record accepts a file's path.
  std::string path = "/";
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

// The accesses from one site's clients to one site's backends.
struct Traffic {
  std::string site;  // The site of the clients.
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

// READs or WRITEs of the files directly in one directory. `source` is valid only during the call to the
// visitor.
struct DirectoryAccess {
  Timestamp time;
  NodeId directory{};
  const Source* source = nullptr;
  Operation operation = Operation::read;
  std::uint64_t count = 0;
  Bytes bytes;
};

// Runs queries on the access log, over a database connection of its own. They block, and throw
// sqlite::Failure. Only one thread may use it at a time.
class LogReader {
 public:
  // Works whether or not a switch is running. Fails with Errc::not_found if there is no log.
  static Result<LogReader> open(const std::filesystem::path& state_folder);

  // Calls `visit` for each selected record, oldest first.
  void for_each_record(const Selection& selection, const std::function<void(const Record&)>& visit);

  // Returns the first `max_count` records, and any more that have the same time as the last of those.
  RecordPage page(const Selection& selection, std::size_t max_count);

  // The uid and groups with which a user last made a request of this switch.
  std::optional<Caller> caller_of(const std::string& user);

  // Calls `visit` for each READ or WRITE row, oldest first. A file counts towards the directory that it is in
  // now.
  void for_each_access(Interval interval, const std::function<void(const DirectoryAccess&)>& visit);

  // The number of accesses that were dropped because the database fell behind, since the log began.
  std::uint64_t dropped();

  // Returns the present path of each node, or an empty string for a node that is not known.
  std::vector<std::string> paths_of(const std::vector<NodeId>& nodes);

  // Returns the volume in each step of the interval, leaving out steps without accesses. If `step` is a whole
  // number of hours, the answer comes quickly from the hourly summary, and the interval is rounded to hours.
  std::vector<TimedVolume> over_time(Interval interval, Duration step);

  // Returns the volume between each pair of sites. It uses the hourly summary, so the interval is rounded to
  // hours.
  std::vector<Traffic> traffic(Interval interval);

  // The queries below read every row of the interval, and so can be slow.
  std::vector<UserVolume> users_of(const Selection& selection);  // The busiest first.
  BeforeAndAfter around(const std::string& path, Timestamp moment, Duration reach);

  // The directories down to `depth` levels below the selected one, itself included, sorted by path. Each
  // has the accesses to all that is below it.
  std::vector<DirectoryVolume> directories(const Selection& selection, std::size_t depth);

 private:
  explicit LogReader(sqlite::Database database) : database_(std::move(database)) {}

  // Calls `visit` for each selected record until it returns false.
  void read_records(const Selection& selection, const std::function<bool(const Record&)>& visit);

  using PathVisitor = std::function<void(const DirectoryAccess&, const std::string& directory)>;
  void for_each_access_within(const Selection& selection, const PathVisitor& visit);

  sqlite::Database database_;
};

}  // namespace nas::accesslog
