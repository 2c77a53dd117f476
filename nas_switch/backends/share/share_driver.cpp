#include "nas_switch/backends/share/share_driver.hpp"

#include <thread>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <fmt/format.h>

#include "nas_switch/backends/share/requests.hpp"
#include "nas_switch/backends/share/upkeep.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

// A loop for the upkeep alone, so that it goes on whatever the loop of the requests does.
struct OwnThreads {
  Runtime runtime() { return {context.get_executor(), *clock, *requests, *upkeep}; }

  boost::asio::io_context context{1};
  boost::asio::executor_work_guard<boost::asio::io_context::executor_type> work{context.get_executor()};
  std::unique_ptr<Clock> clock = make_system_clock(context.get_executor());
  std::unique_ptr<Workers> requests = make_thread_pool(1);
  std::unique_ptr<Workers> upkeep = make_thread_pool(1);
  std::thread thread;
};

class ShareDriver final : public Layer<ShareDriver, Driver> {
 public:
  ShareDriver(const config::ShareUrl& url, Runtime runtime, std::unique_ptr<OwnThreads> threads,
              std::unique_ptr<Server> server, std::unique_ptr<Server> uploads, Index index, Spool spool)
      : threads_(std::move(threads)),
        runtime_(std::move(runtime)),
        address_(url.authority()),
        server_(std::move(server)),
        uploads_(std::move(uploads)),
        tree_(runtime_.clock, *server_, std::move(index), std::move(spool), {url.uid, url.gid},
              url.shows_no_links) {
    upkeep_task_.spawn(keep_up());
    if (threads_) threads_->thread = std::thread([this] { threads_->context.run(); });
  }

  ~ShareDriver() override {
    if (!threads_) return;
    stopping_ = true;
    boost::asio::post(runtime_.executor, [this] { end_of_upkeep_.raise(); });
    threads_->work.reset();
    threads_->thread.join();
  }

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    Result<typename Request::Reply> reply;
    CO_ENSURE(co_await run([&]() -> Result<> {
      reply = requests_.answer(caller, request);
      ENSURE(reply);
      return {};
    }));
    co_return reply;
  }

  std::optional<std::string> last_error() const override {
    const std::lock_guard lock(health_);
    if (!outage_) return std::nullopt;
    return fmt::format("{}: {}", address_, *outage_);
  }

  std::vector<std::string> problems() const override {
    const std::lock_guard lock(health_);
    return problems_;
  }

  Task<> stop() override {
    if (stopping_.exchange(true)) co_return;
    while (running_ > 0) co_await idle_.wait();
    co_await boost::asio::co_spawn(runtime_.executor, end_upkeep(), boost::asio::use_awaitable);
    co_await runtime_.requests.run(
        [this] { return last_error() ? Result<>() : upkeep_.write_attribute_files(); });
  }

 private:
  Async<> run(std::function<Result<>()> job) {
    if (stopping_) co_return fail(Errc::unavailable);
    const auto deadline = runtime_.clock.instant() + limits::request_timeout - limits::share_timeout;
    ++running_;
    auto outcome = co_await runtime_.requests.run([&]() -> Result<> {
      std::unique_lock lock(turn_);
      if (stopping_ || runtime_.clock.instant() > deadline) return fail(Errc::unavailable);
      auto first = attempt(job);
      return upkeep_.wait_for_interrupted(lock) ? attempt(job) : first;
    });
    if (--running_ == 0) idle_.notify_all();
    co_return outcome;
  }

  Result<> attempt(const std::function<Result<>()>& job) {
    if (runtime_.clock.instant() < next_try_) return fail(Errc::unavailable, last_error().value_or(""));
    auto outcome = without_exceptions([&]() -> Result<> {
      ENSURE(prepare());
      return job();
    });
    note(outcome);
    return outcome;
  }

  // After an outage it asks the server, so its success ends the outage.
  Result<> prepare() {
    ENSURE(tree_.prepare());
    const std::lock_guard lock(health_);
    outage_.reset();
    return {};
  }

  // Publishes the health after a job. The caller holds `turn_`.
  void note(const Result<>& outcome) {
    std::vector<std::string> found;
    const auto listed = without_exceptions([&]() -> Result<> {
      found = upkeep_.problems();
      return {};
    });
    if (!listed) found.push_back(listed.error().message());
    if (upkeep_failure_) found.push_back(*upkeep_failure_);
    const std::lock_guard lock(health_);
    problems_ = std::move(found);
    // Without a cause, it only asks the caller to come again.
    if (!failed_with(outcome, Errc::unavailable) || outcome.error().detail.empty()) return;
    outage_ = outcome.error().detail;
    next_try_ = runtime_.clock.instant() + limits::share_retry_pause;
    tree_.doubt_identity();
  }

  Result<> check_health() {
    const std::lock_guard lock(turn_);
    tree_.doubt_identity();
    auto outcome =
        without_exceptions([&] { return prepare().and_then([&] { return upkeep_.review_problems(); }); });
    note(outcome);
    const std::lock_guard reporting(health_);
    if (!outcome && !outcome.error().detail.empty()) outage_ = outcome.error().detail;
    return outcome;
  }

  Result<> note_upkeep(const Result<>& outcome) {
    const std::lock_guard lock(turn_);
    upkeep_failure_.reset();
    if (!outcome && outcome.error().code != Errc::unavailable)
      upkeep_failure_ = "the server cannot be brought up to date: " + outcome.error().message();
    note(outcome);
    return outcome;
  }

  Task<> keep_up() {
    for (Instant next_check; !stopping_;) {
      if (last_error() || runtime_.clock.instant() >= next_check) {
        co_await runtime_.upkeep.run([&] { return check_health(); });
        next_check = runtime_.clock.instant() + limits::share_health_interval;
      }
      Duration pause = limits::share_upkeep_interval;
      if (!last_error()) {
        const auto uploaded = co_await runtime_.upkeep.run([&] { return upkeep_.upload_files(); });
        const auto started = runtime_.clock.instant();
        co_await runtime_.upkeep.run([&] {
          if (failed_with(uploaded, Errc::unavailable) && !uploaded.error().detail.empty())
            return note_upkeep(uploaded);
          const auto written = without_exceptions([&] { return upkeep_.write_attribute_files(); });
          return note_upkeep(written ? uploaded : written);
        });
        // Requests wait while attribute files are written, so those get only a share of the time.
        pause += runtime_.clock.instant() - started;
      }
      co_await end_of_upkeep_.pause(pause);
    }
  }

  Task<> end_upkeep() {
    end_of_upkeep_.raise();
    co_await upkeep_task_.join();
  }

  std::unique_ptr<OwnThreads> threads_;  // Absent if the runtime is somebody else's.
  Runtime runtime_;
  std::string address_;
  std::unique_ptr<Server> server_;
  std::unique_ptr<Server> uploads_;
  std::atomic<bool> stopping_ = false;

  std::mutex turn_;  // Guards the next five, and `server_`.
  Tree tree_;
  Upkeep upkeep_{tree_, turn_, *uploads_, stopping_};
  Requests requests_{tree_, upkeep_};
  Instant next_try_;
  std::optional<std::string> upkeep_failure_;

  mutable std::mutex health_;  // Guards the next two.
  std::optional<std::string> outage_;
  std::vector<std::string> problems_;

  std::size_t running_ = 0;
  Signal idle_;
  StopFlag end_of_upkeep_{runtime_.clock};
  TaskGroup upkeep_task_{runtime_.executor};
};

Result<std::unique_ptr<Driver>> open_driver(const config::ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder, const Runtime& runtime,
                                            std::unique_ptr<OwnThreads> threads) {
  TRY(auto server, connect(url));
  TRY(auto uploads, connect(url));
  std::unique_ptr<Driver> driver;
  ENSURE(without_exceptions([&]() -> Result<> {
    std::filesystem::create_directories(state_folder);
    TRY(auto index, Index::open(state_folder / "index.db"));
    std::set<FileId> spooled;
    for (const auto& file : index.spooled()) spooled.insert(file.id());
    Spool spool(runtime.clock, state_folder / "spool");
    ENSURE(spool.recover(spooled));
    driver = std::make_unique<ShareDriver>(url, runtime, std::move(threads), std::move(server),
                                           std::move(uploads), std::move(index), std::move(spool));
    return {};
  }));
  return driver;
}

}  // namespace

Result<std::unique_ptr<Driver>> make_driver(const config::ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder) {
  auto threads = std::make_unique<OwnThreads>();
  const auto runtime = threads->runtime();
  return open_driver(url, connect, state_folder, runtime, std::move(threads));
}

Result<std::unique_ptr<Driver>> make_driver(const config::ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder,
                                            const Runtime& runtime) {
  return open_driver(url, connect, state_folder, runtime, nullptr);
}

}  // namespace nas::share
