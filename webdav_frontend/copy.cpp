#include "nas_switch/fs/operations.hpp"
#include "webdav_frontend/destination.hpp"
#include "webdav_frontend/flush.hpp"
#include "webdav_frontend/members.hpp"
#include "webdav_frontend/metadata.hpp"
#include "webdav_frontend/removal.hpp"
#include "webdav_frontend/replacement.hpp"
#include "webdav_frontend/staged_copy.hpp"

namespace nas::webdav {
namespace {

// The conditions on the source must have held all the while that it was read.
Async<> check_source(Call& call) {
  const auto& from = call.target;
  if (!from.precondition || !from.parent) co_return Result<>();
  CO_TRY(const auto now, co_await look_up(call.files, call.caller, *from.parent, from.name));
  if (!meets(now, *from.precondition)) co_return fail(Errc::guard_failed);
  co_return Result<>();
}

// Copies a file to a free name or over another file. One rename puts the copy in place.
Async<> copy_file(Call& call) {
  const auto& from = *call.target.entry;
  const auto& to = *call.destination;
  RangeReader reader(co_await boost::asio::this_coro::executor, call.files, call.caller, from.handle,
                     {0_B, from.attributes.size});
  Replacement replacement(call);
  const auto written =
      co_await replacement.write(to, from.attributes.mode & 0777, [&] { return reader.next(); });
  co_await reader.close();
  CO_ENSURE(co_await check_source(call));
  CO_ENSURE(written);
  if (to.entry) CO_ENSURE(co_await await_flush(call, replacement.file(), *written));
  const auto path_lock = co_await call.lock_path(to.path);
  CO_ENSURE(co_await replacement.install(to, from.handle));
  call.shared.services.record(call.caller_with_origin(), Use::read, from.handle, *written);
  call.shared.services.record(call.caller_with_origin(), Use::write, replacement.file(), *written);
  co_return Result<>();
}

// Copies a folder, or a file over a folder. The destination gets all of it or nothing.
class TreeCopy {
 public:
  TreeCopy(Call& call, Depth depth) : call_(call), depth_(depth), staged_(call) {}

  Failures failures;

  Async<> run() {
    const auto outcome = co_await stage_and_install();
    co_await staged_.end(outcome);
    co_return outcome;
  }

 private:
  Async<> stage_and_install() {
    const auto& to = *call_.destination;
    if (to.entry) CO_ENSURE(co_await check_removable(call_, to));
    CO_TRY(permitted_, co_await permitted_mode(call_, *to.parent));
    CO_TRY(auto place, co_await staged_.begin());
    CO_ENSURE(co_await copy(call_.target, std::move(place)));
    if (failures.count() > 0) co_return Result<>();
    CO_ENSURE(co_await check_source(call_));
    co_return co_await replace_destination(call_, [this] { return staged_.install(); });
  }

  Async<> copy(Resource from, Resource to) {
    const auto& [handle, attributes] = *from.entry;
    if (is_draft_name(from.name)) co_return Result<>();
    const bool is_file = attributes.type == FileType::regular;
    if (!is_file && !from.is_directory() && attributes.type != FileType::symlink)
      co_return fail(Errc::bad_type);
    const Mode mode = (attributes.mode & permitted_) | (from.is_directory() ? 0700 : 0);
    CO_TRY(to.entry, co_await make_like(call_, *from.entry, to, mode));
    CO_ENSURE(co_await call_.shared.properties.copy(handle, to.entry->handle));
    if (is_file) CO_ENSURE(co_await copy_content(call_, *from.entry, to.entry->handle));
    // A share's server can still refuse a spooled file, so the file is flushed before the old destination is
    // deleted.
    if (is_file && call_.destination->entry)
      CO_ENSURE(co_await await_flush(call_, to.entry->handle, attributes.size));
    if (!from.is_directory() || depth_ == Depth::zero) co_return Result<>();
    co_return co_await for_each_member(call_, from, &failures, [&](const Resource& member) {
      return copy(member, to.child(member.name, std::nullopt));
    });
  }

  Call& call_;
  Depth depth_;
  StagedCopy staged_;
  Mode permitted_ = 0;
};

Outcome try_copy(Call& call) {
  const auto& to = *call.destination;
  const http::Response done{to.entry ? http::Status::no_content : http::Status::created};
  CO_TRY(const auto depth, depth_of(call.request));
  if (depth == Depth::one) co_return fail(Errc::invalid, "COPY takes a Depth of 0 or infinity");
  CO_ENSURE(check_destination(call));
  CO_ENSURE(co_await call.require(call.target.entry->handle, may::read));
  if (!call.target.is_directory() && !to.is_directory()) {
    CO_ENSURE(co_await copy_file(call));
    co_return done;
  }
  TreeCopy copy(call, depth);
  CO_ENSURE(co_await copy.run());
  if (copy.failures.count() == 0) co_return done;
  copy.failures.add(href_of(to.path, true), http::Status::failed_dependency);
  co_return copy.failures.response();
}

}  // namespace

Outcome handle_copy(Call& call) { return call.repeat_if_raced(try_copy); }

}  // namespace nas::webdav
