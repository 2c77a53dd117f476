#include "nas_switch/backends/share/share_driver.hpp"

#include <thread>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <fmt/format.h>

#include "nas_switch/backends/share/request_handler.hpp"
#include "nas_switch/backends/share/write_back.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

// The driver's threads. The write-back has an event loop of its own, so that it goes on whatever the switch's
// loop does.
struct OwnThreads {
  Runtime runtime() { return {context.get_executor(), *clock, *requests, *background}; }

  boost::asio::io_context context{1};
  boost::asio::executor_work_guard<boost::asio::io_context::executor_type> work{context.get_executor()};
  std::unique_ptr<Clock> clock = make_system_clock(context.get_executor());
  std::unique_ptr<Workers> requests = make_thread_pool(1);
  std::unique_ptr<Workers> background = make_thread_pool(1);
  std::thread thread;
};

class ShareDriver final : public Layer<ShareDriver, Driver> {
 public:
  ShareDriver(const ShareUrl& url, Runtime runtime, std::unique_ptr<OwnThreads> threads,
              std::unique_ptr<Server> server, std::unique_ptr<Server> uploads, Index index, Spool spool)
      : threads_(std::move(threads)),
        runtime_(std::move(runtime)),
        address_(url.authority()),
        server_(std::move(server)),
        uploads_(std::move(uploads)),
        tree_(runtime_.clock, *server_, std::move(index), std::move(spool), {url.uid, url.gid},
              url.shows_no_links) {
    write_back_task_.spawn(run_write_back());
    if (threads_) threads_->thread = std::thread([this] { threads_->context.run(); });
  }

  ~ShareDriver() override {
    if (!threads_) return;
    stopping_ = true;
    boost::asio::post(runtime_.executor, [this] { stop_write_back_.raise(); });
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
    co_await boost::asio::co_spawn(runtime_.executor, stop_write_back(), boost::asio::use_awaitable);
    co_await runtime_.requests.run(
        [this] { return last_error() ? Result<>() : write_back_.write_attribute_files(); });
  }

 private:
  Async<> run(std::function<Result<>()> job) {
    if (stopping_) co_return fail(Errc::unavailable);
    const auto deadline = runtime_.clock.instant() + limits::request_timeout - limits::share_timeout;
    ++running_;
    auto outcome = co_await runtime_.requests.run([&]() -> Result<> {
      std::unique_lock lock(mutex_);
      if (stopping_ || runtime_.clock.instant() > deadline) return fail(Errc::unavailable);
      auto first = attempt(job);
      return write_back_.wait_for_interrupted(lock) ? attempt(job) : first;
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
    // Most requests change nothing that the problems depend on. The background loop lists them in every
    // round.
    if (write_back_.problems_version() != published_version_) publish_problems();
    record_outage(outcome);
    return outcome;
  }

  // After an outage it asks the server, so its success ends the outage.
  Result<> prepare() {
    ENSURE(tree_.prepare());
    const std::lock_guard lock(health_);
    outage_.reset();
    return {};
  }

  // Lists the problems for problems(), which runs on the loop thread and so cannot wait for `mutex_` or read
  // the index. The caller holds `mutex_`.
  void publish_problems() {
    std::vector<std::string> found;
    const auto listed = without_exceptions([&]() -> Result<> {
      found = write_back_.problems();
      return {};
    });
    published_version_ = write_back_.problems_version();
    if (!listed) found.push_back(listed.error().message());
    if (write_back_failure_) found.push_back(*write_back_failure_);
    const std::lock_guard lock(health_);
    problems_ = std::move(found);
  }

  // Starts an outage if a job has found the server unreachable. The caller holds `mutex_`.
  void record_outage(const Result<>& outcome) {
    // Errc::unavailable without a message is no outage. It only asks the caller to try again.
    if (!failed_with(outcome, Errc::unavailable) || outcome.error().detail.empty()) return;
    const std::lock_guard lock(health_);
    outage_ = outcome.error().detail;
    next_try_ = runtime_.clock.instant() + limits::share_retry_pause;
    tree_.require_identity_check();
  }

  Result<> check_health() {
    const std::lock_guard lock(mutex_);
    tree_.require_identity_check();
    auto outcome =
        without_exceptions([&] { return prepare().and_then([&] { return write_back_.review_problems(); }); });
    publish_problems();
    record_outage(outcome);
    const std::lock_guard reporting(health_);
    if (!outcome && !outcome.error().detail.empty()) outage_ = outcome.error().detail;
    return outcome;
  }

  Result<> record_write_back(const Result<>& outcome) {
    const std::lock_guard lock(mutex_);
    write_back_failure_.reset();
    if (!outcome && outcome.error().code != Errc::unavailable)
      write_back_failure_ = "the server cannot be brought up to date: " + outcome.error().message();
    publish_problems();
    record_outage(outcome);
    return outcome;
  }

  Task<> run_write_back() {
    for (Instant next_check; !stopping_;) {
      if (last_error() || runtime_.clock.instant() >= next_check) {
        co_await runtime_.background.run([&] { return check_health(); });
        next_check = runtime_.clock.instant() + limits::share_health_interval;
      }
      Duration pause = limits::share_write_back_interval;
      if (!last_error()) {
        const auto uploaded = co_await runtime_.background.run([&] { return write_back_.upload_files(); });
        const auto started = runtime_.clock.instant();
        co_await runtime_.background.run([&] {
          if (failed_with(uploaded, Errc::unavailable) && !uploaded.error().detail.empty())
            return record_write_back(uploaded);
          const auto written = without_exceptions([&] { return write_back_.write_attribute_files(); });
          return record_write_back(written ? uploaded : written);
        });
        // Requests wait while attribute files are written, so the pause is at least as long as the
        // writing took.
        pause += runtime_.clock.instant() - started;
      }
      co_await stop_write_back_.pause(pause);
    }
  }

  Task<> stop_write_back() {
    stop_write_back_.raise();
    co_await write_back_task_.join();
  }

  std::unique_ptr<OwnThreads> threads_;  // Null if the caller has supplied the runtime.
  Runtime runtime_;
  std::string address_;
  std::unique_ptr<Server> server_;
  std::unique_ptr<Server> uploads_;
  std::atomic<bool> stopping_ = false;

  std::mutex mutex_;  // Guards the next six, and `server_`.
  Tree tree_;
  WriteBack write_back_{tree_, mutex_, *uploads_, stopping_};
  RequestHandler requests_{tree_, write_back_};
  Instant next_try_;
  std::optional<std::string> write_back_failure_;
  std::optional<WriteBack::ProblemsVersion> published_version_;

  mutable std::mutex health_;  // Guards the next two.
  std::optional<std::string> outage_;
  std::vector<std::string> problems_;

  std::size_t running_ = 0;
  Signal idle_;
  StopFlag stop_write_back_{runtime_.clock};
  TaskGroup write_back_task_{runtime_.executor};
};

Result<std::unique_ptr<Driver>> open_driver(const ShareUrl& url, const Connect& connect,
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

Result<std::unique_ptr<Driver>> make_driver(const ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder) {
  auto threads = std::make_unique<OwnThreads>();
  const auto runtime = threads->runtime();
  return open_driver(url, connect, state_folder, runtime, std::move(threads));
}

Result<std::unique_ptr<Driver>> make_driver(const ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder,
                                            const Runtime& runtime) {
  return open_driver(url, connect, state_folder, runtime, nullptr);
}

}  // namespace nas::share
