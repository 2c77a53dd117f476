#include "accesslog/access_log.hpp"

#include <boost/asio/this_coro.hpp>
#include <spdlog/spdlog.h>

#include "accesslog/log_writer.hpp"
#include "accesslog/logging_layer.hpp"
#include "accesslog/roll_up.hpp"
#include "accesslog/schema.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/access_log.hpp"

namespace nas::accesslog {
namespace {

struct Storage {
  sqlite::Database database;
  LogReader reader;
  Totals totals;
};

Result<Storage> open_storage(const std::filesystem::path& state_folder) {
  TRY(auto database, open_database(state_folder));
  TRY(auto reader, LogReader::open(state_folder));
  const auto totals = load_totals(database);
  return Storage{std::move(database), std::move(reader), totals};
}

// The implementation of AccessLog. One background task writes the collector's batches, and another rolls up
// old rows.
class BatchingLog final : public AccessLog {
 public:
  BatchingLog(Clock& clock, Executor executor, Workers& writer, Workers& reader, RoutedFileSystem& files,
              const LogSettings& settings, Storage storage)
      : clock_(clock),
        writer_(writer),
        reader_(reader),
        retention_(settings.retention),
        check_room_(settings.check_room),
        storage_(std::move(storage)),
        collector_(clock, settings.backend_sites, storage_.totals),
        layer_(files, collector_),
        stopping_(clock),
        tasks_(std::move(executor)) {
    tasks_.spawn(write_regularly());
    tasks_.spawn(roll_up_regularly());
  }

  RoutedFileSystem& files() override { return layer_; }

  void record(const Caller& caller, Operation operation, const Handle& file, Bytes bytes) override {
    layer_.count(caller, operation, file, bytes);
  }

  Task<> flush() override {
    const auto lock = co_await writing_.acquire();
    if (!co_await write_taken()) co_return;
    taken_ = collector_.take_batch();
    taken_totals_ = collector_.totals();
    co_await write_taken();
  }

  void add_backend(const std::string& name, const std::string& site) override {
    collector_.add_backend(name, site);
  }

  LogHealth health() const override {
    const auto& totals = collector_.totals();
    return {.recorded = totals.recorded,
            .waiting = taken_.accesses + collector_.batch().accesses,
            .dropped = totals.dropped,
            .dropped_names = totals.dropped_names,
            .last_error = last_error_};
  }

  Async<RenameFeed> rename_feed(Timestamp after, std::size_t max_count) override {
    co_await flush();
    co_return co_await writer_.run(
        [&] { return Result<RenameFeed>(read_rename_feed(storage_.database, after, max_count)); });
  }

  Async<Timestamp> feed_position(std::string site) override {
    return writer_.run(
        [this, site] { return Result<Timestamp>(accesslog::feed_position(storage_.database, site)); });
  }

  Async<> apply_feed(std::string site, RenameFeed rename_feed) override {
    if (rename_feed.began) collector_.merge_start_time(*rename_feed.began);
    // A name that is still in the batch would otherwise overwrite a rename from the feed.
    co_await flush();
    const auto now = clock_.now();
    co_return co_await writer_.run([&] {
      apply_rename_feed(storage_.database, site, rename_feed, now);
      return Result<>();
    });
  }

  std::optional<Timestamp> began() const override { return collector_.totals().began; }

  Task<> stop() override {
    stopping_.raise();
    collector_.grown.notify_all();
    co_await tasks_.join();
    co_await flush();
    if (const auto lost = health().waiting) spdlog::error("access log: {} accesses were not written", lost);
  }

 private:
  Workers& reader_thread() override { return reader_; }
  LogReader& reader() override { return storage_.reader; }

  Task<> write_regularly() {
    while (!stopping_.raised()) {
      if (taken_.empty() && collector_.batch().empty()) {
        co_await collector_.grown.wait();
        continue;
      }
      if (!collector_.has_large_batch() || !last_error_.empty())
        co_await collector_.grown.wait_for(clock_, limits::log_batch_interval);
      co_await flush();
    }
  }

  // Writes the batch that was taken from the collector. If that fails, it keeps the batch for the next try
  // and returns false.
  Task<bool> write_taken() {
    if (taken_.empty()) co_return true;
    const auto now = clock_.now();
    auto written = check_room_ ? check_room_() : Result<>();
    if (written)
      written = co_await writer_.run([&]() -> Result<> {
        write_batch(storage_.database, taken_, taken_totals_, now);
        return {};
      });
    if (!written) {
      if (last_error_.empty()) spdlog::error("access log: {}", written.error().message());
      last_error_ = written.error().message();
      co_return false;
    }
    if (const auto dropped = taken_totals_.dropped - std::exchange(storage_.totals, taken_totals_).dropped)
      spdlog::warn("access log: dropped {} accesses, because the database fell behind", dropped);
    last_error_.clear();
    taken_ = {};
    co_return true;
  }

  Task<> roll_up_regularly() {
    while (co_await stopping_.pause(limits::log_roll_up_interval)) {
      RollUp roll_up(storage_.database, retention_, clock_.now());
      Result<bool> more = true;
      while (more && *more && !stopping_.raised())
        more = co_await writer_.run([&]() -> Result<bool> { return roll_up.step(); });
      if (!more) spdlog::error("access log: cannot roll up: {}", more.error().message());
    }
  }

  Clock& clock_;
  Workers& writer_;
  Workers& reader_;
  config::LogRetention retention_;
  std::function<Result<>()> check_room_;
  Storage storage_;
  Collector collector_;
  LoggingLayer layer_;
  Batch taken_;
  Totals taken_totals_;
  std::string last_error_;
  Semaphore writing_{1};
  StopFlag stopping_;
  TaskGroup tasks_;
};

}  // namespace

Async<std::unique_ptr<AccessLog>> AccessLog::open(Clock& clock, Workers& writer, Workers& reader,
                                                  RoutedFileSystem& files, LogSettings settings) {
  auto storage = co_await writer.run([&] { return open_storage(settings.state_folder); });
  if (!storage) {
    co_return fail(storage.error().code, storage.error().message() +
                                             "; if the access log is damaged, remove it to begin a new one");
  }
  co_return std::make_unique<BatchingLog>(clock, co_await boost::asio::this_coro::executor, writer, reader,
                                          files, settings, std::move(*storage));
}

}  // namespace nas::accesslog
