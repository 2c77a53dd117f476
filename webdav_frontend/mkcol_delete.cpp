// MKCOL and DELETE.

#include "webdav_frontend/metadata.hpp"
#include "webdav_frontend/removal.hpp"

namespace nas::webdav {
namespace {

using http::Response;
using http::Status;

// A folder takes many steps to remove, so its precondition is checked by one rename before them.
Async<> remove_folder_if_unchanged(Call& call, Failures* failures) {
  auto folder = call.target;
  const auto expected = *std::exchange(folder.precondition, {});
  auto& asides = call.shared.asides;
  CO_TRY(const auto aside,
         co_await asides.set_aside(call.caller, *folder.parent, folder.name, expected, "deleting"));
  folder.name = aside.aside;  // Failures are still reported under its path.
  const auto removed = co_await remove_resource(call, std::move(folder), failures);
  co_await (removed && failures->count() == 0 ? asides.forget(aside) : asides.restore(aside));
  co_return removed;
}

Outcome try_delete(Call& call) {
  const auto& target = call.target;
  CO_TRY(const auto depth, depth_of(call.request));
  if (target.is_directory()) {
    if (depth != Depth::infinity) co_return fail(Errc::invalid, "a folder is deleted with all that is in it");
    CO_ENSURE(co_await call.require_name_change(target));
    CO_ENSURE(co_await call.require_unlocked(target.entry->handle));
  }
  Failures failures;
  CO_ENSURE(co_await (target.is_directory() && target.precondition
                          ? remove_folder_if_unchanged(call, &failures)
                          : remove_resource(call, target, &failures)));
  co_return failures.count() > 0 ? failures.response() : Response{Status::no_content};
}

}  // namespace

Outcome handle_mkcol(Call& call) {
  CO_TRY(const auto body, co_await call.exchange.read(1_B));
  if (!body.empty()) co_return http::text_response(Status::unsupported_media_type, "MKCOL takes no body");
  const auto& target = call.target;
  if (target.entry) co_return fail(Errc::exists);
  if (!target.parent) co_return fail(Errc::not_directory, "the folder to hold it does not exist");
  CO_TRY(const auto mode, co_await permitted_mode(call, *target.parent));
  const auto path_lock = co_await call.lock_path(target.path);
  const auto made = co_await call.files.call(
      call.caller, op::Make{.directory = *target.parent, .name = target.name, .attributes = {.mode = mode}});
  // Somebody else has created the name meanwhile. If that breaks the request's conditions, the status is 412.
  if (failed_with(made, Errc::exists) && target.precondition) CO_ENSURE(co_await call.prepare());
  CO_ENSURE(made);
  co_return Response{Status::created};
}

Outcome handle_delete(Call& call) { return call.repeat_if_raced(try_delete); }

}  // namespace nas::webdav
