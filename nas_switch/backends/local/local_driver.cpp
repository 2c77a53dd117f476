#include "nas_switch/backends/local/local_driver.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/local/folder.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/workers.hpp"

namespace nas {
namespace {

using local::Folder;
using local::Wait;

template <class Request>
concept Quick =
    requires(Folder folder, Caller caller, Request request) { folder.answer(caller, request, Wait::never); };

class LocalDriver final : public Layer<LocalDriver, Driver> {
 public:
  explicit LocalDriver(LocalSettings settings) : settings_(std::move(settings)) {
    adopt(Folder::open(settings_));
  }

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    if (stopped_) co_return fail(Errc::unavailable);
    if constexpr (Quick<Request>) {
      if (folder_ && ++answered_at_once_ % limits::local_answers_in_a_row != 0) {
        if (auto reply = folder_->answer(caller, request, Wait::never)) co_return reply;
      }
    }
    Result<typename Request::Reply> reply;
    CO_ENSURE(co_await run_on_thread([&](Folder& folder) {
      if constexpr (Quick<Request>) {
        reply = folder.answer(caller, request, Wait::allowed);
      } else {
        reply = folder.answer(caller, request);
      }
    }));
    co_return reply;
  }

  std::optional<std::string> trouble() const override { return trouble_; }

  Task<> stop() override {
    stopped_ = true;
    if (folder_) folder_->stop();
    while (running_ > 0) co_await idle_.wait();
  }

 private:
  void adopt(Result<std::unique_ptr<Folder>> opened) {
    if (folder_) return;
    if (opened) {
      folder_ = std::move(*opened);
      trouble_.reset();
      return;
    }
    const bool missing = failed_with(opened, Errc::not_found);
    trouble_ =
        fmt::format("{}: {}", printable(settings_.root.string()),
                    missing ? "no such folder; create it, or mount its disk" : opened.error().message());
  }

  Async<> run_on_thread(std::function<void(Folder&)> job) {
    ++running_;
    if (!folder_) adopt(co_await threads_->run([this] { return Folder::open(settings_); }));
    Result<> outcome;
    if (folder_) {
      outcome = co_await threads_->run([&]() -> Result<> {
        if (stopped_) return fail(Errc::unavailable);
        job(*folder_);
        return {};
      });
    } else {
      outcome = fail(Errc::unavailable, *trouble_);
    }
    if (--running_ == 0) idle_.notify_all();
    co_return outcome;
  }

  LocalSettings settings_;
  std::unique_ptr<Folder> folder_;  // Null until the root can be opened.
  std::optional<std::string> trouble_;
  std::atomic<bool> stopped_ = false;
  std::size_t running_ = 0;
  std::size_t answered_at_once_ = 0;
  Signal idle_;
  std::unique_ptr<Workers> threads_ = make_thread_pool(limits::local_threads);
};

}  // namespace

std::unique_ptr<Driver> make_local_driver(LocalSettings settings) {
  return std::make_unique<LocalDriver>(std::move(settings));
}

}  // namespace nas
