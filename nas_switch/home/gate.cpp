#include "nas_switch/home/gate.hpp"

#include "nas_switch/limits/fs.hpp"

namespace nas {

Async<Gate::SharedGuard> Gate::enter(FileSet files, std::optional<Bytes> change_size) {
  if (change_size) {
    Duration delay{};
    for (auto* watcher : watchers_) delay = std::max(delay, watcher->delay(files, *change_size));
    if (delay > Duration::zero()) co_await clock_.sleep(delay);
  }
  if (closed_ || is_fenced(files)) CO_ENSURE(co_await await_opening(files));
  co_return SharedGuard(*this, in_flight_, files);
}

Async<Gate::ExclusiveGuard> Gate::enter_exclusive(FileSet files) {
  CO_ENSURE(co_await await_opening(files));
  auto exclusive = seize(files);
  if (!co_await drain(*exclusive.fence, &*exclusive.shared, limits::request_timeout))
    co_return fail(Errc::unavailable);
  co_return exclusive;
}

Gate::ExclusiveGuard Gate::seize(const FileSet& files) {
  return {SharedGuard(*this, in_flight_, files),
          raise([files](FileId file) { return std::ranges::find(files, file) != files.end(); })};
}

void Gate::report(const Change& change) const {
  for (auto* watcher : watchers_) watcher->changed(change);
}

void Gate::close() {
  closed_ = true;
  lifted_.notify_all();
  request_ended_.notify_all();
}

bool Gate::is_fenced(const FileSet& files) const {
  return std::ranges::any_of(
      fences_, [&](const Covers& covers) { return std::ranges::any_of(files, std::cref(covers)); });
}

bool Gate::in_flight(const Covers& covers, const FileSet* except) const {
  return std::ranges::any_of(in_flight_, [&](const FileSet& files) {
    return &files != except && std::ranges::any_of(files, std::cref(covers));
  });
}

Async<> Gate::await_opening(FileSet files) {
  const auto deadline = clock_.instant() + limits::request_timeout;
  while (!closed_ && is_fenced(files)) {
    if (!co_await lifted_.wait_for(clock_, deadline - clock_.instant())) co_return fail(Errc::unavailable);
  }
  if (closed_) co_return fail(Errc::unavailable);
  co_return Result<>();
}

Task<bool> Gate::drain(Covers covers, const FileSet* except, Duration timeout) {
  const auto deadline = clock_.instant() + timeout;
  while (!closed_ && in_flight(covers, except)) {
    if (!co_await request_ended_.wait_for(clock_, deadline - clock_.instant())) co_return false;
  }
  co_return !closed_;
}

}  // namespace nas
