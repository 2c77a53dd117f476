#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "webdav_frontend/destination.hpp"
#include "webdav_frontend/flush.hpp"
#include "webdav_frontend/move_by_copy.hpp"
#include "webdav_frontend/removal.hpp"

namespace nas::webdav {
namespace {

Async<> rename(Call& call, std::optional<Precondition> only_if, std::optional<Precondition> only_if_to) {
  const auto& from = call.target;
  const auto& to = *call.destination;
  CO_ENSURE(co_await call.files.call(
      call.caller_with_origin(),
      op::Rename{*from.parent, from.name, *to.parent, to.name, only_if, only_if_to}));
  co_return Result<>();
}

Async<> move_by_rename(Call& call) {
  const auto& from = call.target;
  const auto& to = *call.destination;
  if (must_set_destination_aside(call)) {
    CO_ENSURE(co_await check_removable(call, to));
    co_return co_await replace_destination(
        call, [&] { return rename(call, from.precondition.value_or(from.same_file()), Precondition()); });
  }
  if (to.entry && from.entry->attributes.type == FileType::regular)
    CO_ENSURE(co_await await_flush(call, from.entry->handle, from.entry->attributes.size));
  const auto path_lock = co_await call.lock_path(to.path);
  CO_ENSURE(co_await rename(call, from.precondition, to.precondition));
  if (to.entry) co_await erase_properties_if_deleted(call, to.entry->handle);
  co_return Result<>();
}

Outcome try_move(Call& call) {
  const auto& from = call.target;
  const http::Response done{call.destination->entry ? http::Status::no_content : http::Status::created};
  CO_ENSURE(check_destination(call));
  CO_TRY(const auto own_locks, co_await call.locks.covering(from.entry->handle));
  if (!admits(call.caller, own_locks)) co_return fail(Errc::locked);
  // A lock protects its URL, so it also prevents others from moving a folder above it.
  if (from.is_directory()) CO_ENSURE(co_await call.locks.check_below(call.caller, from.entry->handle));
  CO_ENSURE(co_await call.require_name_change(from));

  Failures failures;
  auto moved = co_await move_by_rename(call);
  if (failed_with(moved, Errc::cross_backend)) moved = co_await move_by_copy(call, &failures);
  CO_ENSURE(moved);
  // RFC 4918, section 7.6: the client that moves its locked file gives up the lock.
  for (const auto& lock : own_locks) {
    if (lock.root != from.entry->handle) continue;
    if (const auto released = co_await call.locks.release(lock); !released)
      spdlog::warn("WebDAV: the lock of {} stays until it expires: {}", printable(from.path),
                   released.error().message());
  }
  co_return failures.count() > 0 ? failures.response() : done;
}

}  // namespace

Outcome handle_move(Call& call) { return call.repeat_if_raced(try_move); }

}  // namespace nas::webdav
