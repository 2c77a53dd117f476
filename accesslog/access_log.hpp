#pragma once

#include <filesystem>
#include <map>
#include <memory>

#include "accesslog/log_reader.hpp"
#include "accesslog/news.hpp"
#include "config/log_retention.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

namespace nas::accesslog {

struct LogSettings {
  std::filesystem::path state_folder;
  std::map<std::string, std::string> backend_sites;
  config::LogRetention retention;
  std::function<Result<>()> check_room;  // While it fails, nothing is written.
};

struct LogHealth {
  std::uint64_t recorded = 0;       // Accesses counted since the log began, written or not.
  std::uint64_t waiting = 0;        // Of those, not yet written.
  std::uint64_t dropped = 0;        // Accesses for which there was no room, since the log began.
  std::uint64_t dropped_names = 0;  // The same for names; their files may show without a path.
  std::string last_error;           // Why the last write failed, if it did.
};

// Counts the READs, WRITEs and RENAMEs that succeed, and never holds one up. Loop thread only.
class AccessLog {
 public:
  // `writer` and `reader` are two pools of one thread each, which nothing on the request path uses.
  static Async<std::unique_ptr<AccessLog>> open(Clock& clock, Workers& writer, Workers& reader,
                                                RoutedFileSystem& files, LogSettings settings);

  virtual ~AccessLog() = default;

  // What the front ends call. It learns paths from every request, and counts those that have an origin.
  virtual RoutedFileSystem& files() = 0;

  // For a front end whose one access takes many requests, like a GET or a PUT: it makes those through
  // files() with no origin, and then calls this once with it. The file shows under its latest name.
  virtual void record(const Caller& caller, Operation operation, const Handle& file, Bytes bytes) = 0;

  // Runs `job(LogReader&)`, which returns a Result, on the reader's thread. It sees all that was counted
  // before this call, unless the database cannot be written.
  template <class Job>
  Task<std::invoke_result_t<Job&, LogReader&>> read(Job job) {
    co_await flush();
    co_return co_await reader_thread().run([&] { return job(reader()); });
  }

  // Writes what has been counted so far, or notes the trouble.
  virtual Task<> flush() = 0;

  virtual void add_backend(const std::string& name, const std::string& site) = 0;

  virtual LogHealth health() const = 0;

  // In a cluster, logs tell each other what was renamed and when they began. No long query holds these up.
  virtual Async<News> news(Timestamp after, std::size_t most) = 0;
  virtual Async<Timestamp> heard_until(std::string site) = 0;
  virtual Async<> hear(std::string site, News news) = 0;

  // The time of the first record ever, here or at a site that was heard. Periods are counted from it.
  virtual std::optional<Timestamp> began() const = 0;

  // Writes the last batch. Call it after the front ends have stopped.
  virtual Task<> stop() = 0;

 private:
  virtual Workers& reader_thread() = 0;
  virtual LogReader& reader() = 0;
};

}  // namespace nas::accesslog
