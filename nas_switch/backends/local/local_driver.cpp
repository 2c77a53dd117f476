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

  Answer<op::GetRoot> serve(Caller, op::GetRoot) {
    if (stopped_) co_return fail(Errc::unavailable);
    CO_ENSURE(co_await follow_path());
    co_return folder_->root();
  }

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    if (stopped_) co_return fail(Errc::unavailable);
    if (!folder_) CO_ENSURE(co_await follow_path());
    if ((Changes<Request> || caller.origin) && is_disk_unconfirmed()) co_return fail(Errc::unavailable);
    if constexpr (Quick<Request>) {
      if (++answered_at_once_ % limits::local_answers_in_a_row != 0) {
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

  std::optional<std::string> last_error() const override { return last_error_; }

  Task<> stop() override {
    stopped_ = true;
    if (folder_) folder_->stop();
    while (running_ > 0) co_await idle_.wait();
  }

 private:
  void adopt(Result<std::unique_ptr<Folder>> opened) {
    if (!opened) {
      const bool missing = failed_with(opened, Errc::not_found);
      last_error_ =
          fmt::format("{}: {}", printable(settings_.root.string()),
                      missing ? "no such folder; create it, or mount its disk" : opened.error().message());
      return;
    }
    folder_ = std::move(*opened);
    last_error_.reset();
    unconfirmed_until_.reset();
    if (first_disks_.try_emplace(folder_->root(), folder_->disk_id()).first->second != folder_->disk_id())
      unconfirmed_until_ = std::chrono::steady_clock::now() + limits::local_swap_hold_off;
  }

  bool is_disk_unconfirmed() const {
    return unconfirmed_until_ && std::chrono::steady_clock::now() < *unconfirmed_until_;
  }

  // Opens whatever folder the path leads to now, unless that is the open one. All that is remembered about
  // files belongs to one Folder, and so does the write verifier, so nothing of one disk is applied to
  // another.
  Async<> follow_path() {
    ++running_;
    auto known = folder_;
    auto opened = co_await threads_->run([&]() -> Result<std::unique_ptr<Folder>> {
      if (known && known->is_at(settings_.root)) return nullptr;
      return Folder::open(settings_);
    });
    const bool has_changed = !opened || *opened != nullptr;
    if (has_changed && folder_ == known) {
      if (folder_) std::exchange(folder_, nullptr)->stop();
      adopt(std::move(opened));
      // Closing the last file of a disk that was unmounted lazily waits until the disk has been written.
      co_await threads_->run([&] {
        known.reset();
        return Result<>();
      });
    }
    if (--running_ == 0) idle_.notify_all();
    if (stopped_ || !folder_) co_return fail(Errc::unavailable, last_error_.value_or(""));
    co_return Result<>();
  }

  Async<> run_on_thread(std::function<void(Folder&)> job) {
    ++running_;
    auto folder = folder_;
    auto outcome = co_await threads_->run([&]() -> Result<> {
      if (stopped_) return fail(Errc::unavailable);
      job(*std::exchange(folder, nullptr));
      return {};
    });
    if (--running_ == 0) idle_.notify_all();
    co_return outcome;
  }

  LocalSettings settings_;
  std::shared_ptr<Folder> folder_;                         // Null while the root cannot be opened.
  std::unordered_map<Handle, std::uint64_t> first_disks_;  // The disk on which each root was first seen.
  std::optional<std::chrono::steady_clock::time_point> unconfirmed_until_;
  std::optional<std::string> last_error_;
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
