#include "nas_switch/fs/flush.hpp"

namespace nas {

Async<> flush_to_server(FileSystem& files, Caller caller, Handle file, FlushWait wait) {
  for (const auto deadline = wait.clock.instant() + wait.timeout;;) {
    const auto flushed = co_await files.call(caller, op::Flush{file});
    if (flushed) co_return Result<>();
    const bool may_succeed_later =
        failed_with(flushed, Errc::unavailable) && (wait.waits_out_outages || flushed.error().detail.empty());
    if (!may_succeed_later || wait.clock.instant() >= deadline) co_return fail(flushed.error());
    CO_ENSURE(co_await wait.stopping.pause(wait.pause));
  }
}

}  // namespace nas
