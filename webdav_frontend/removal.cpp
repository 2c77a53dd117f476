#include "webdav_frontend/removal.hpp"

#include "nas_switch/fs/operations.hpp"
#include "webdav_frontend/members.hpp"

namespace nas::webdav {
namespace {

// A share may show a symlink as the folder that it leads to, whose files are not the client's to delete.
Async<bool> is_real_directory(Call& call, const Resource& resource) {
  if (!resource.is_directory()) co_return false;
  CO_TRY(const auto examined,
         co_await call.files.call(call.caller, op::ExamineListing{resource.entry->handle}));
  if (examined.is_link) co_return false;
  if (!examined.obstacle.empty()) co_return fail(Errc::access_denied, examined.obstacle);
  co_return true;
}

// A folder that is being emptied, linked to the enclosing folders of the same removal.
struct Ancestry {
  const Resource* directory;
  const Ancestry* above;
};

// Fails if a folder has been renamed. Members are removed by their folder's handle, so the removal would
// otherwise go on in a folder that somebody has moved elsewhere.
Async<> check_in_place(Call& call, const Ancestry* ancestry) {
  for (; ancestry != nullptr; ancestry = ancestry->above) {
    const auto& directory = *ancestry->directory;
    CO_TRY(const auto found, co_await look_up(call.files, call.caller, *directory.parent, directory.name));
    if (!found || found->handle != directory.entry->handle) co_return fail(Errc::not_found);
  }
  co_return Result<>();
}

Async<> remove(Call& call, Resource resource, Failures* failures, const Ancestry* above) {
  const auto& handle = resource.entry->handle;
  CO_TRY(const bool is_directory, co_await is_real_directory(call, resource));
  if (is_directory) {
    CO_ENSURE(co_await call.require_unlocked(handle));
    const auto failed_before = failures->count();
    const Ancestry ancestry{&resource, above};
    const auto emptied = co_await for_each_member(
        call, resource, failures,
        [&](Resource member) { return remove(call, std::move(member), failures, &ancestry); },
        [&] { return check_in_place(call, &ancestry); });
    if (above != nullptr && failed_with(emptied, Errc::not_found)) co_return Result<>();
    if (!emptied || failures->count() > failed_before) co_return emptied;
  }
  const auto removed =
      is_directory
          ? co_await call.files.call(call.caller, op::RemoveDirectory{*resource.parent, resource.name})
          : co_await call.files.call(call.caller,
                                     op::Remove{*resource.parent, resource.name, resource.precondition});
  if (!removed && !failed_with(removed, Errc::not_found)) co_return fail(removed.error());
  if (removed) co_await erase_properties_if_deleted(call, handle);
  co_return Result<>();
}

Result<> check_sticky_bit(const Caller& caller, const Attributes& directory, const Resource& member) {
  constexpr Mode sticky_bit = 01000;
  if ((directory.mode & sticky_bit) == 0 || caller.uid == Uid::root || caller.uid == directory.uid ||
      caller.uid == member.entry->attributes.uid) {
    return {};
  }
  return fail(Errc::not_permitted, member.path + " is another user's, in a folder with the sticky bit");
}

Async<> check_tree(Call& call, Resource resource, const std::function<void(const Resource&)>* visit) {
  if (*visit) (*visit)(resource);
  const auto& [handle, attributes] = *resource.entry;
  CO_TRY(const bool is_directory, co_await is_real_directory(call, resource));
  if (!is_directory) co_return Result<>();
  if (call.shared.services.files.backend_of(handle) !=
      call.shared.services.files.backend_of(*resource.parent)) {
    CO_TRY(const auto place, co_await call.shared.services.files.locate(resource.path));
    if (place.backend_path == "/")
      co_return fail(Errc::access_denied, resource.path + " is the top of a backend, and cannot be removed");
  }
  const auto items = co_await list_all(call.files, call.caller, handle);
  const auto allowed = !items           ? fail(items.error())
                       : items->empty() ? Result<>()
                                        : co_await call.require(handle, may::remove | may::lookup);
  if (!allowed) co_return fail(allowed.error(), "cannot empty " + resource.path);
  for (const auto& item : *items) {
    auto member = resource.child(item.name, item.entry);
    CO_ENSURE(check_sticky_bit(call.caller, attributes, member));
    CO_ENSURE(co_await check_tree(call, std::move(member), visit));
  }
  co_return Result<>();
}

}  // namespace

Async<> remove_resource(Call& call, Resource resource, Failures* failures) {
  return remove(call, std::move(resource), failures, nullptr);
}

Async<> check_removable(Call& call, Resource resource, std::function<void(const Resource&)> visit) {
  CO_ENSURE(co_await call.require_name_change(resource));
  CO_TRY(const auto parent, co_await call.files.call(call.caller, op::GetAttributes{*resource.parent}));
  CO_ENSURE(check_sticky_bit(call.caller, parent, resource));
  CO_ENSURE(co_await call.require_unlocked(resource.entry->handle));
  if (resource.is_directory())
    CO_ENSURE(co_await call.locks.check_below(call.caller, resource.entry->handle));
  co_return co_await check_tree(call, std::move(resource), &visit);
}

Task<> erase_properties_if_deleted(Call& call, Handle file) {
  const auto properties = co_await call.shared.properties.read(std::vector{file});
  if (!properties || properties->front().empty()) co_return;
  const auto left = co_await call.files.call(call.caller, op::GetAttributes{file});
  if (left ? left->links == 0 : failed_with(left, Errc::stale))
    (void)co_await call.shared.properties.erase(file);
}

}  // namespace nas::webdav
