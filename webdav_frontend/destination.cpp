#include "webdav_frontend/destination.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "webdav_frontend/removal.hpp"

namespace nas::webdav {

Result<> check_destination(const Call& call) {
  const auto& from = call.target;
  const auto& to = *call.destination;
  // Handles are compared and not paths, since a backend may take two spellings for one name.
  const auto contains = [](const Resource& outer, const Resource& inner) {
    return outer.entry && std::ranges::count(inner.ancestors, outer.entry->handle) > 0;
  };
  if (from.path == to.path || (from.is_directory() && contains(from, to)) || contains(to, from)) {
    return fail(Errc::access_denied, "the source and the destination overlap");
  }
  if (!to.parent) return fail(Errc::not_directory, "the destination's folder does not exist");
  if (to.is_directory() && to.entry->handle == from.entry->handle)
    return fail(Errc::access_denied, "both names are of one folder");
  return {};
}

bool must_set_destination_aside(const Call& call) {
  return call.destination->entry && (call.destination->is_directory() || call.target.is_directory());
}

Async<> replace_destination(Call& call, std::function<Async<>()> fill) {
  const auto& to = *call.destination;
  auto path_lock = co_await call.lock_path(to.path);
  if (!to.entry) co_return co_await fill();

  auto& asides = call.shared.asides;
  CO_TRY(const auto old, co_await asides.set_aside(call.caller, *to.parent, to.name,
                                                   to.precondition.value_or(to.same_file()), "replaced"));
  if (const auto filled = co_await fill(); !filled) {
    co_await asides.restore(old);
    co_return filled;
  }
  path_lock.reset();
  co_await asides.forget(old);

  // The request has been carried out, and an error would tell its client that the destination is as it was.
  const auto replaced = to.renamed(old.aside);
  Failures failures;
  if (!co_await remove_resource(call, replaced, &failures) || failures.count() > 0) {
    spdlog::warn("WebDAV: {} was replaced, but not all of the former one could be deleted; the rest is in {}",
                 printable(to.path), printable(replaced.path));
  }
  co_return Result<>();
}

}  // namespace nas::webdav
