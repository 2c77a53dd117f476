#include "webdav_frontend/flush.hpp"

#include "nas_switch/limits/flush.hpp"

namespace nas::webdav {

Async<> await_flush(Call& call, Handle file, Bytes size) {
  const auto& clock = call.shared.services.clock;
  const auto deadline = clock.instant() + limits::flush_timeout +
                        std::chrono::seconds(size.count() / limits::slowest_flush.count());
  for (;;) {
    const auto flushed = co_await call.files.call(call.caller, op::Flush{file});
    if (flushed) co_return Result<>();
    // Errc::unavailable has a detail if the server is down, and none if the upload is still running.
    const bool is_under_way = failed_with(flushed, Errc::unavailable) && flushed.error().detail.empty();
    if (!is_under_way || call.shared.stop.raised() || clock.instant() > deadline)
      co_return fail(flushed.error());
    co_await call.shared.stop.pause(limits::flush_pause);
  }
}

}  // namespace nas::webdav
