#include "nas_switch/backends/pool/inode_changes.hpp"
#include "nas_switch/backends/pool/tree.hpp"

namespace nas::pool {
namespace {

// A pool-wide lock for moving a directory to another parent, so that two directories cannot move into each
// other.
constexpr ObjectLocks::Request reparenting{0, true};

// Checks that the directory may gain a name. It is checked again here, since it may have changed while its
// lock was awaited.
Result<> check_add_name(const Caller& caller, const Dentry& dentry) {
  const auto& directory = *dentry.directory;
  ENSURE(require(caller, directory.inode, can::write | can::execute));
  if (directory.inode.contested) return fail(Errc::unavailable);
  if (!dentry.slot().holder && directory.slots.size() >= limits::pool::max_entries)
    return fail(Errc::no_space);
  return {};
}

Result<> check_remove_name(const Caller& caller, const Dentry& dentry, const Object& holder) {
  ENSURE(require(caller, dentry.directory->inode, can::write | can::execute));
  return permissions::check_unlink(caller, dentry.directory->inode.attributes, holder.inode.attributes);
}

Result<> check_removable(const Object& object, bool as_directory) {
  if (object.inode.is(FileType::directory) != as_directory)
    return fail(as_directory ? Errc::not_directory : Errc::is_directory);
  if (object.slots.size() > 0) return fail(Errc::not_empty);
  return {};
}

// Fails early if the object's member is down, so that no name is left pending by a change that cannot
// succeed.
Result<> check_up(const Object& object) {
  if (object.member().is_up()) return {};
  return fail(Errc::unavailable);
}

Async<> create(Store* store, ObjectId id, Inode inode, NewAttributes first, Entry* made) {
  CO_TRY(*made, co_await store->create(id, std::move(inode), first));
  co_return Result<>();
}

}  // namespace

Async<Dentry> Tree::dentry_to_change(Caller caller, Handle directory, std::string name, Errc if_dots) {
  CO_TRY(const auto object, co_await open(directory));
  CO_ENSURE(require_directory(caller, object->inode, can::write | can::execute));
  CO_ENSURE(permissions::check_name_to_change(name, if_dots));
  if (object->inode.contested) {
    const auto own = object->inode.names.front();
    CO_TRY(const auto parent, co_await store_.open(own.directory));
    const std::vector<Dentry> dentries{{parent, own.name}};
    CO_ENSURE(co_await directories_.hold(dentries));
  }
  co_return Dentry{object, std::move(name)};
}

// If a directory's member is full, the directory is moved to one with room before it gains a name. The caller
// must hold no lock.
Async<> Tree::make_room_for(Dentry dentry) {
  auto* member = &dentry.directory->member();
  if (dentry.slot().holder) co_return Result<>();
  auto refilled = co_await member->reserve().refill();
  if (!lacks_room(refilled)) co_return refilled;
  co_return co_await maintenance_.evacuate(dentry.directory->id, member, 0_B);
}

// Resolves the pending names in a directory that is to be removed or replaced, since they would make it look
// not empty.
Async<> Tree::resolve_names_in(Dentry dentry) {
  const auto child = dentry.slot().holder ? dentry.slot().holder : dentry.slot().claimant;
  if (!child || !child->is_directory) co_return Result<>();
  const auto directory = co_await store_.open(child->id, dentry.path_info().path);
  if (failed_with(directory, Errc::unavailable)) CO_ENSURE(directory);
  while (directory && (*directory)->slots.size() > 0) {
    const auto& [name, slot] = *(*directory)->slots.all().begin();
    if (!slot.claimant) break;
    const std::vector<Dentry> dentries{{*directory, name}};
    CO_ENSURE(co_await directories_.hold(dentries));
  }
  co_return Result<>();
}

Async<Created> Tree::make(Caller caller, Dentry dentry, op::Make request,
                          std::optional<CreateVerifier> verifier) {
  CO_ENSURE(check_add_name(caller, dentry));
  auto inode = new_inode(caller, dentry.directory->inode, request, store_.clock().now());
  inode.verifier = verifier;
  inode.names = {dentry.as_name()};
  inode.path_info = dentry.path_info();
  const auto& requested = request.attributes;
  const NewAttributes first{.size = requested.size, .atime = requested.atime, .mtime = requested.mtime};
  const Child child{store_.new_id(), request.type == FileType::directory};
  Entry made;
  CO_TRY(const auto changed, co_await directories_.change({.subject = child, .gains = dentry, .decide = [&] {
                                                             return create(&store_, child.id, inode, first,
                                                                           &made);
                                                           }}));
  co_return Created{made, changed.directory};
}

Answer<op::Create> Tree::answer(Caller caller, op::Create request) {
  using How = op::Create::How;
  CO_TRY(const auto dentry, co_await dentry_to_change(caller, request.directory, request.name, Errc::exists));
  CO_ENSURE(co_await make_room_for(dentry));
  const std::vector dentries{dentry};
  CO_TRY(const auto guard, co_await directories_.hold(dentries));
  const auto verifier = request.how == How::exclusive ? std::optional(request.verifier) : std::nullopt;
  if (!dentry.slot().holder) {
    const op::Make wanted{.type = FileType::regular,
                          .attributes = verifier ? NewAttributes{.mode = 0600} : request.attributes};
    co_return co_await make(caller, dentry, wanted, verifier);
  }
  if (request.how == How::guarded) co_return fail(Errc::exists);
  CO_TRY(const auto file, co_await directories_.holder_of(dentry));
  if (!file->is_regular() || (verifier && file->inode.verifier != verifier)) co_return fail(Errc::exists);
  if (!verifier && request.attributes.size) {
    // This is an open, so even the owner needs write permission.
    CO_ENSURE(require(caller, file->inode, can::write));
    CO_ENSURE(co_await change_attributes(caller, file, {.size = request.attributes.size}));
  }
  CO_TRY(const auto entry, co_await entry_of(file));
  co_return Created{entry, {.after = dentry.directory->attributes()}};
}

Answer<op::Make> Tree::answer(Caller caller, op::Make request) {
  if (request.type == FileType::regular) co_return fail(Errc::bad_type);
  CO_TRY(const auto dentry, co_await dentry_to_change(caller, request.directory, request.name, Errc::exists));
  CO_ENSURE(permissions::check_make(caller, request.type));
  if (const auto& target = request.link_target; request.type == FileType::symlink) {
    if (target.size() >= limits::pool::max_path_length) co_return fail(Errc::name_too_long);
    if (target.empty() || target.find('\0') != target.npos) co_return fail(Errc::invalid);
  }
  CO_ENSURE(co_await make_room_for(dentry));
  const std::vector dentries{dentry};
  CO_TRY(const auto guard, co_await directories_.hold(dentries));
  if (dentry.slot().holder) co_return fail(Errc::exists);
  co_return co_await make(caller, dentry, std::move(request), {});
}

// Data that has lost its inode stays on its member, for the admin.
Async<WccData> Tree::remove_without_inode(Dentry dentry, Result<ObjectRef> known, Error damage) {
  if (known) {
    CO_ENSURE(co_await (*known)->member().check());
  } else {
    const auto holder = co_await store_.holder_of_orphan(dentry.slot().holder->id);
    if (!holder || *holder == nullptr) co_return fail(damage);
  }
  CO_TRY(const auto wcc, co_await directories_.forget(dentry));
  if (known) (*known)->inode.drop(dentry.as_name());
  co_return wcc;
}

Async<WccData> Tree::remove(Caller caller, Handle directory, std::string name, bool is_directory) {
  CO_TRY(const auto dentry, co_await dentry_to_change(caller, directory, std::move(name), Errc::invalid));
  if (is_directory) CO_ENSURE(co_await resolve_names_in(dentry));
  const std::vector dentries{dentry};
  CO_TRY(const auto guard, co_await directories_.hold(dentries));
  const auto child = dentry.slot().holder;
  if (!child) co_return fail(Errc::not_found);
  auto to_remove = co_await store_.open(child->id, dentry.path_info().path);
  if (failed_with(to_remove, Errc::stale)) co_return co_await directories_.forget(dentry);
  if (failed_with(to_remove, Errc::io)) {
    const auto damage = to_remove.error();
    to_remove = co_await store_.open_unchecked(child->id, dentry.path_info().path);
    if (!to_remove) co_return co_await remove_without_inode(dentry, to_remove, damage);
    CO_ENSURE(check_remove_name(caller, dentry, **to_remove));
    CO_ENSURE(check_removable(**to_remove, is_directory));
    const auto inode = co_await (*to_remove)->file->find_again();
    if (failed_with(inode, Errc::io)) {
      CO_TRY(const auto rest, co_await (*to_remove)->member().find(child->id, Part::inode));
      if (!rest) co_return co_await remove_without_inode(dentry, to_remove, damage);
    }
    CO_ENSURE(inode);
  }
  CO_ENSURE(to_remove);
  CO_ENSURE(check_remove_name(caller, dentry, **to_remove));
  CO_ENSURE(check_removable(**to_remove, is_directory));
  CO_ENSURE(check_up(**to_remove));
  const auto remove_name = [&] { return directories_.remove_name(*to_remove, dentry.as_name()); };
  const auto changed =
      co_await directories_.change({.subject = *child, .loses = dentry, .decide = remove_name});
  if (lacks_room(changed) && (*to_remove)->inode.names == std::vector{dentry.as_name()})
    co_return co_await directories_.remove_without_room(dentry, *to_remove);
  CO_ENSURE(changed);
  co_return changed->directory;
}

Answer<op::Remove> Tree::answer(Caller caller, op::Remove request) {
  return remove(std::move(caller), request.directory, std::move(request.name), false);
}

Answer<op::RemoveDirectory> Tree::answer(Caller caller, op::RemoveDirectory request) {
  return remove(std::move(caller), request.directory, std::move(request.name), true);
}

Async<> Tree::check_not_below(ObjectRef directory, ObjectId ancestor) {
  while (directory->id != ObjectId::root()) {
    if (directory->id == ancestor) co_return fail(Errc::invalid);
    // A rename of this directory that failed may still be on the member's disk. After a crash it could take
    // effect, and form a loop with this one.
    if (!directory->file->is_synced()) {
      store_.on_needs_repair(directory->id);
      co_return fail(Errc::unavailable);
    }
    CO_TRY(directory, co_await store_.open(directory->inode.names.front().directory));
  }
  co_return Result<>();
}

Answer<op::Rename> Tree::answer(Caller caller, op::Rename request) {
  CO_TRY(const auto from, co_await dentry_to_change(caller, request.directory, request.name, Errc::invalid));
  CO_TRY(const auto to,
         co_await dentry_to_change(caller, request.to_directory, request.to_name, Errc::invalid));
  CO_ENSURE(co_await resolve_names_in(to));
  co_await make_room_for(to);  // If no member has room, the rename uses the reserve.
  const std::vector dentries{from, to};
  const auto reparents = [&] {
    return from.directory != to.directory && from.slot().holder.value_or(Child()).is_directory;
  };
  CO_TRY(auto guard, co_await directories_.hold(dentries));
  if (reparents()) {
    guard.reset();
    const ObjectLocks::Requests more{reparenting};
    CO_TRY(guard, co_await directories_.hold(dentries, more));
  }
  CO_TRY(const auto renamed, co_await directories_.holder_of(from));
  if (!renamed) co_return fail(Errc::not_found);
  CO_TRY(const auto victim, co_await directories_.holder_of(to));
  if (renamed == victim)
    co_return op::Rename::Reply{{.after = from.directory->attributes()},
                                {.after = to.directory->attributes()}};

  CO_ENSURE(check_remove_name(caller, from, *renamed));
  CO_ENSURE(check_add_name(caller, to));
  if (reparents()) {
    CO_ENSURE(require(caller, renamed->inode, can::write));  // Its ".." changes.
    CO_ENSURE(co_await store_.ensure_synced(to.directory));
    CO_ENSURE(co_await check_not_below(to.directory, renamed->id));
  }
  if (victim) {
    CO_ENSURE(check_remove_name(caller, to, *victim));
    CO_ENSURE(check_removable(*victim, renamed->inode.is(FileType::directory)));
    CO_ENSURE(check_up(*victim));
  }
  CO_ENSURE(check_up(*renamed));

  auto inode = renamed->inode;
  if (inode.names.front() == from.as_name()) inode.path_info = to.path_info();
  std::ranges::replace(inode.names, from.as_name(), to.as_name());
  inode.attributes.ctime = store_.next_ctime(*renamed);
  CO_ENSURE(co_await maintenance_.schedule_rekey(renamed));
  co_return co_await directories_.change(
      {renamed->as_child(), from, to, victim, [&] { return store_.save(renamed, inode); }});
}

Answer<op::Link> Tree::answer(Caller caller, op::Link request) {
  CO_TRY(const auto file, co_await open(request.file));
  CO_TRY(const auto dentry, co_await dentry_to_change(caller, request.directory, request.name, Errc::exists));
  if (file->inode.is(FileType::directory)) co_return fail(Errc::is_directory);
  CO_ENSURE(co_await make_room_for(dentry));
  const std::vector dentries{dentry};
  const ObjectLocks::Requests more{exclusive(file->id)};
  CO_TRY(const auto guard, co_await directories_.hold(dentries, more));
  if (file->is_gone()) co_return fail(Errc::stale);
  if (dentry.slot().holder) co_return fail(Errc::exists);
  CO_ENSURE(check_add_name(caller, dentry));
  CO_ENSURE(permissions::check_link(caller, file->inode.attributes,
                                    [&] { return require(caller, file->inode, can::read | can::write); }));
  if (file->inode.names.size() >= limits::pool::max_links) co_return fail(Errc::too_many_links);
  CO_ENSURE(check_up(*file));

  auto inode = file->inode;
  inode.names.push_back(dentry.as_name());
  inode.attributes.ctime = store_.next_ctime(*file);
  CO_TRY(const auto changed,
         co_await directories_.change({.subject = file->as_child(), .gains = dentry, .decide = [&] {
                                         return store_.save(file, inode);
                                       }}));
  const auto attributes = co_await store_.describe(file);
  co_return op::Link::Reply{attributes ? std::optional(*attributes) : std::nullopt, changed.directory};
}

}  // namespace nas::pool
