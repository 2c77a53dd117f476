#pragma once

#include <filesystem>
#include <map>
#include <memory>

#include "accesslog/log_reader.hpp"
#include "accesslog/rename_feed.hpp"
#include "config/log_retention.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

namespace nas::accesslog {

struct LogSettings {
  std::filesystem::path state_folder;
  std::map<std::string, std::string> backend_sites;
  config::LogRetention retention;
  // Checks that the disk has free space. While it fails, nothing is written.
  std::function<Result<>()> check_room;
};

// The log's counters and its last error, for `status` and the metrics.
struct LogHealth {
  std::uint64_t recorded = 0;  // Accesses counted since the log began, written or not.
  std::uint64_t waiting = 0;   // Of those, not yet written.
  // Accesses that were dropped because the batch in memory was full, since the log began.
  std::uint64_t dropped = 0;
  // Names that were dropped for the same reason. Their files may be shown without a path.
  std::uint64_t dropped_names = 0;
  std::string last_error;  // Why the last write failed, if it did.
};

// Records the READs, WRITEs and RENAMEs that succeed. It counts them in memory and writes them to SQLite in
// batches, so it never delays a request, and a crash loses the last batch. Loop thread only.
class AccessLog {
 public:
  // `writer` and `reader` are two pools of one thread each, which nothing on the request path uses.
  static Async<std::unique_ptr<AccessLog>> open(Clock& clock, Workers& writer, Workers& reader,
                                                RoutedFileSystem& files, LogSettings settings);

  virtual ~AccessLog() = default;

  // The layer that the front ends call. It learns file names from every request, and counts the requests that
  // have an origin, that is, those of clients.
  virtual RoutedFileSystem& files() = 0;

  // Records one access that took many requests, such as a WebDAV GET or PUT. The front end makes those
  // requests through files() without an origin, and then calls this once with the origin.
  virtual void record(const Caller& caller, Operation operation, const Handle& file, Bytes bytes) = 0;

  // Runs `job(LogReader&)`, which returns a Result, on the reader's thread. It sees all that was counted
  // before this call, unless the database cannot be written.
  template <class Job>
  Task<std::invoke_result_t<Job&, LogReader&>> read(Job job) {
    co_await flush();
    co_return co_await reader_thread().run([&] { return job(reader()); });
  }

  // Writes what has been counted so far. If that fails, health() reports the error and the batch is kept.
  virtual Task<> flush() = 0;

  virtual void add_backend(const std::string& name, const std::string& site) = 0;

  virtual LogHealth health() const = 0;

  // In a cluster, the logs exchange their renames and start times (see RenameFeed). These three read this
  // site's feed, tell how far another site's feed has been applied here, and apply more of it. They run on
  // the writer's thread, so a long query does not delay them.
  virtual Async<RenameFeed> rename_feed(Timestamp after, std::size_t max_count) = 0;
  virtual Async<Timestamp> feed_position(std::string site) = 0;
  virtual Async<> apply_feed(std::string site, RenameFeed rename_feed) = 0;

  // The time of the earliest record, here or at any site whose feed has been applied. The rules count their
  // periods from it.
  virtual std::optional<Timestamp> began() const = 0;

  // Writes the last batch. Call it after the front ends have stopped.
  virtual Task<> stop() = 0;

 private:
  virtual Workers& reader_thread() = 0;
  virtual LogReader& reader() = 0;
};

}  // namespace nas::accesslog
