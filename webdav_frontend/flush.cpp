#include "webdav_frontend/flush.hpp"

#include "nas_switch/fs/flush.hpp"
#include "nas_switch/limits/flush.hpp"

namespace nas::webdav {

Async<> await_flush(Call& call, Handle file, Bytes size) {
  const auto timeout =
      limits::flush_timeout + std::chrono::seconds(size.count() / limits::slowest_flush.count());
  const auto flushed = co_await flush_to_server(call.files, call.caller, file,
                                                {.clock = call.shared.services.clock,
                                                 .stopping = call.shared.stop,
                                                 .timeout = timeout,
                                                 .pause = limits::flush_pause});
  // A switch that is stopping tells the client to try again.
  if (failed_with(flushed, Errc::cancelled)) co_return fail(Errc::unavailable);
  co_return flushed;
}

}  // namespace nas::webdav
