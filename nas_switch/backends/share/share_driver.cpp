#include "nas_switch/backends/share/share_driver.hpp"

#include <condition_variable>
#include <thread>

#include <fmt/format.h>

#include "nas_switch/backends/share/requests.hpp"
#include "nas_switch/backends/share/upkeep.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

using std::chrono::steady_clock;

Result<> without_exceptions(const std::function<Result<>()>& job) {
  try {
    return sqlite::guarded(job);
  } catch (const std::exception& thrown) {
    return fail(Errc::io, thrown.what());
  }
}

class ShareDriver final : public Layer<ShareDriver, Driver> {
 public:
  ShareDriver(const config::ShareUrl& url, std::unique_ptr<Server> server, std::unique_ptr<Server> uploads,
              Index index, Spool spool)
      : address_(url.authority()),
        server_(std::move(server)),
        uploads_(std::move(uploads)),
        tree_(*server_, std::move(index), std::move(spool), {url.uid, url.gid}) {}

  ~ShareDriver() override { end_upkeep(); }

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

  std::optional<std::string> trouble() const override {
    const std::lock_guard lock(health_);
    const auto& cause = outage_ ? outage_ : backlog_;
    if (!cause) return std::nullopt;
    return fmt::format("{}: {}", address_, *cause);
  }

  Task<> stop() override {
    if (stopping_.exchange(true)) co_return;
    while (running_ > 0) co_await idle_.wait();
    co_await thread_->run([this] {
      end_upkeep();
      return trouble() ? Result<>() : upkeep_.write_attribute_files();
    });
  }

 private:
  Async<> run(std::function<Result<>()> job) {
    if (stopping_) co_return fail(Errc::unavailable);
    const auto deadline = steady_clock::now() + limits::request_patience - limits::share_patience;
    ++running_;
    auto outcome = co_await thread_->run([&]() -> Result<> {
      const std::lock_guard lock(turn_);
      if (stopping_ || steady_clock::now() > deadline) return fail(Errc::unavailable);
      return attempt(job);
    });
    if (--running_ == 0) idle_.notify_all();
    co_return outcome;
  }

  Result<> attempt(const std::function<Result<>()>& job) {
    if (steady_clock::now() < next_try_) return fail(Errc::unavailable, trouble().value_or(""));
    auto outcome = without_exceptions([&] { return tree_.prepare().and_then(job); });
    if (failed_with(outcome, Errc::unavailable) && !outcome.error().detail.empty()) {
      next_try_ = steady_clock::now() + limits::share_retry_pause;
      report(outage_, outcome);
    }
    return outcome;
  }

  void report(std::optional<std::string>& trouble, const Result<>& outcome) {
    const std::lock_guard lock(health_);
    trouble = outcome ? std::nullopt : std::optional(outcome.error().message());
  }

  void keep_up() {
    for (Instant next_check; !stopping_;) {
      if (trouble() || steady_clock::now() >= next_check) {
        const std::lock_guard lock(turn_);
        report(outage_, without_exceptions([&] { return server_->look("").map([](const Sighting&) {}); }));
        next_check = steady_clock::now() + limits::share_health_interval;
      }
      const auto started = steady_clock::now();
      const auto uploaded = without_exceptions([&] { return upkeep_.upload_files(); });
      const auto uploading = steady_clock::now() - started;
      const auto written = without_exceptions([&] { return upkeep_.write_attribute_files(); });
      report(backlog_, uploaded ? written : uploaded);

      // Requests wait while attribute files are written, so those get only a share of the time.
      Duration pause = limits::share_upkeep_interval + (steady_clock::now() - started - uploading);
      if (!uploaded && uploaded.error().code != Errc::unavailable) pause += limits::share_health_interval;
      std::unique_lock lock(health_);
      woken_.wait_for(lock, pause, [this] { return stopping_.load(); });
    }
  }

  void end_upkeep() {
    {
      const std::lock_guard lock(health_);
      stopping_ = true;
    }
    woken_.notify_all();
    if (upkeep_thread_.joinable()) upkeep_thread_.join();
  }

  std::string address_;
  std::unique_ptr<Server> server_;
  std::unique_ptr<Server> uploads_;
  std::atomic<bool> stopping_ = false;

  std::mutex turn_;  // Guards the next four, and `server_`.
  Tree tree_;
  Requests requests_{tree_};
  Upkeep upkeep_{tree_, turn_, *uploads_, stopping_};
  Instant next_try_;

  mutable std::mutex health_;  // Guards the next three.
  std::condition_variable woken_;
  std::optional<std::string> outage_;
  std::optional<std::string> backlog_;

  std::size_t running_ = 0;
  Signal idle_;
  std::unique_ptr<Workers> thread_ = make_thread_pool(1);
  std::thread upkeep_thread_{[this] { keep_up(); }};
};

}  // namespace

Result<std::unique_ptr<Driver>> make_driver(const config::ShareUrl& url, const Connect& connect,
                                            const std::filesystem::path& state_folder) {
  TRY(auto server, connect(url));
  TRY(auto uploads, connect(url));
  std::unique_ptr<Driver> driver;
  ENSURE(without_exceptions([&]() -> Result<> {
    std::filesystem::create_directories(state_folder);
    TRY(auto index, Index::open(state_folder / "index.db"));
    std::set<FileId> spooled;
    for (const auto& file : index.spooled()) spooled.insert(file.id());
    Spool spool(state_folder / "spool");
    ENSURE(spool.recover(spooled));
    driver = std::make_unique<ShareDriver>(url, std::move(server), std::move(uploads), std::move(index),
                                           std::move(spool));
    return {};
  }));
  return driver;
}

}  // namespace nas::share
