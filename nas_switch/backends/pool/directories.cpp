#include "nas_switch/backends/pool/directories.hpp"

#include <fmt/format.h>

namespace nas::pool {
namespace {

WccData::Before before(const Object& directory) {
  const auto attributes = directory.attributes();
  return {attributes.size, attributes.mtime, attributes.ctime};
}

}  // namespace

struct Directories::Edit {
  Dentry dentry;
  Slot pending;
  Slot outcome;
};

Async<ObjectLocks::Guard> Directories::hold(std::vector<Dentry> dentries, ObjectLocks::Requests more) {
  const auto slots = [&] {
    std::vector<Slot> slots;
    for (const auto& dentry : dentries) slots.push_back(dentry.slot());
    return slots;
  };
  while (true) {
    auto requests = more;
    for (const auto& dentry : dentries) {
      requests.push_back(shared(dentry.directory->id));
      requests.push_back({hash_bytes(dentry.name, dentry.directory->id.low), true});
      for (const auto& child : {dentry.slot().holder, dentry.slot().claimant}) {
        if (child) requests.push_back(exclusive(child->id));
      }
    }
    const auto expected = slots();
    auto guard = co_await store_.locks().take(std::move(requests));
    if (slots() != expected) continue;
    for (const auto& dentry : dentries) {
      if (dentry.directory->is_gone()) co_return fail(Errc::stale);
      if (dentry.slot().claimant) CO_ENSURE(co_await resolve(dentry));
    }
    co_return guard;
  }
}

Async<> Directories::resolve(Dentry dentry) {
  auto slot = dentry.slot();
  const auto name = dentry.as_name();
  const auto claimant = co_await store_.open(slot.claimant->id, dentry.path_info().path);
  if (!failed_with(claimant, Errc::stale)) {
    CO_ENSURE(claimant);
    CO_ENSURE(co_await store_.ensure_synced(*claimant));
  }
  const bool has_won = claimant && (*claimant)->inode.has(name);
  if (slot.holder) {
    const auto holder = co_await store_.open(slot.holder->id, dentry.path_info().path);
    if (!failed_with(holder, Errc::stale)) {
      CO_ENSURE(holder);
      if (has_won) {
        CO_ENSURE(co_await remove_name(*holder, name));
      } else if ((*holder)->inode.names.front() == name) {
        CO_ENSURE(co_await mark_contested(*holder, false));
      }
    }
  }
  slot = {slot.cookie, has_won ? slot.claimant : slot.holder};
  const auto time = store_.next_ctime(*dentry.directory);
  dentry.directory->set(dentry.name, slot, time);
  dentry.directory->file->add(record_of(dentry.name, slot, time));
  co_await store_.flush(dentry.directory, Stability::unstable);
  co_return Result<>();
}

Async<ObjectRef> Directories::holder_of(Dentry dentry) {
  const auto holder = dentry.slot().holder;
  if (!holder) co_return nullptr;
  auto object = co_await store_.open(holder->id, dentry.path_info().path);
  if (failed_with(object, Errc::stale)) {
    co_return store_.damage().add(
        {holder->id, Damage::Kind::lost,
         fmt::format("no member has its card {}; restore it from a backup, or remove the name",
                     path_of(holder->id, Part::inode)),
         dentry.as_name()});
  }
  if (failed_with(object, Errc::io)) store_.damage().set_name(holder->id, dentry.as_name());
  // A failure is ignored, since the file can be read without the repair.
  if (object) co_await restore_name(dentry, *object);
  co_return object;
}

// Not for directories: a second name could make a directory its own ancestor.
Async<> Directories::restore_name(Dentry dentry, ObjectRef holder) {
  if (holder->inode.has(dentry.as_name()) || holder->inode.is(FileType::directory)) co_return Result<>();
  auto inode = holder->inode;
  inode.names.push_back(dentry.as_name());
  inode.attributes.ctime = store_.next_ctime(*holder);
  co_return co_await store_.save(holder, std::move(inode));
}

Async<bool> Directories::is_listed(ObjectRef object) {
  if (object->id == ObjectId::root()) co_return true;
  const auto names = object->inode.names;
  for (const auto& name : names) {
    const auto directory = co_await store_.open(name.directory);
    if (failed_with(directory, Errc::stale)) continue;
    CO_ENSURE(directory);
    const std::vector<Dentry> dentries{{*directory, name.name}};
    if (dentries[0].slot().holder == object->as_child()) co_return true;
    // A create or a rename may be giving it the name just now, so wait for the name's lock.
    const auto guard = co_await hold(dentries);
    if (!guard && !failed_with(guard, Errc::stale)) co_return fail(guard.error());
    if (dentries[0].slot().holder == object->as_child()) co_return true;
  }
  // If it was renamed or removed meanwhile, a directory must have listed it.
  const auto guard = co_await store_.locks().take_one(shared(object->id));
  co_return object->is_gone() || object->inode.names != names;
}

Async<> Directories::remove_name(ObjectRef object, Name name) {
  if (!object->inode.has(name)) co_return Result<>();
  auto inode = object->inode;
  inode.drop(name);
  inode.attributes.ctime = store_.next_ctime(*object);
  co_return co_await store_.save(object, std::move(inode));
}

Async<> Directories::mark_contested(ObjectRef object, bool contested) {
  if (object->inode.contested == contested) co_return co_await store_.ensure_synced(object);
  auto inode = object->inode;
  inode.contested = contested;
  co_return co_await store_.save(object, std::move(inode));
}

Async<> Directories::write_pending_slots(std::vector<Edit> edits) {
  for (const auto& edit : edits) CO_ENSURE(co_await store_.ensure_synced(edit.dentry.directory));
  for (const auto& edit : edits) edit.dentry.directory->file->add(record_of(edit.dentry.name, edit.pending));
  auto declared = co_await for_each_index(edits.size(), edits.size(), [&](std::size_t index) {
    return store_.flush(edits[index].dentry.directory);
  });
  if (declared) co_return declared;
  for (const auto& [dentry, pending, outcome] : edits)
    dentry.directory->file->add(record_of(dentry.name, dentry.slot()));
  co_return declared;
}

Async<op::Rename::Reply> Directories::change(Change change) {
  std::vector<Edit> edits;
  if (change.loses) {
    edits.push_back({*change.loses, {change.loses->slot().cookie, {}, change.subject}});
  }
  if (change.gains) {
    const auto old = change.gains->slot();
    const auto cookie = old.holder ? old.cookie : change.gains->directory->slots.new_cookie();
    edits.push_back({*change.gains, {cookie, old.holder, change.subject}, {cookie, change.subject}});
  }
  const auto leave_pending = [](const Edit& edit) {
    edit.dentry.directory->slots.set(edit.dentry.name, edit.pending);
  };
  CO_ENSURE(co_await write_pending_slots(edits));

  // The replaced object is marked first. After a crash, a replaced directory must not accept new files, and a
  // replaced object must not be found by its path.
  const auto& victim = change.victim;
  Result<> decided;
  if (victim && victim->inode.names.front() == change.gains->as_name() &&
      (victim->inode.is(FileType::directory) || !victim->inode.path_info.path.empty()))
    decided = co_await mark_contested(victim, true);
  if (decided) decided = co_await change.decide();
  if (!decided) {
    std::ranges::for_each(edits, leave_pending);
    co_return fail(decided.error());
  }

  auto& first = *edits.front().dentry.directory;
  auto& last = *edits.back().dentry.directory;
  const auto time = std::max(store_.next_ctime(first), store_.next_ctime(last));
  op::Rename::Reply reply{{before(first)}, {before(last)}};
  for (const auto& edit : edits) edit.dentry.directory->set(edit.dentry.name, edit.outcome, time);
  reply.directory.after = first.attributes();
  reply.to_directory.after = last.attributes();

  if (victim && !co_await remove_name(victim, change.gains->as_name())) {
    leave_pending(edits.back());
    edits.pop_back();
  }
  for (const auto& edit : edits)
    edit.dentry.directory->file->add(record_of(edit.dentry.name, edit.outcome, time));
  co_await store_.flush(edits.front().dentry.directory, Stability::unstable);
  if (edits.back().dentry.directory != edits.front().dentry.directory)
    co_await store_.flush(edits.back().dentry.directory, Stability::unstable);
  co_return reply;
}

Async<WccData> Directories::forget(Dentry dentry) {
  const auto subject = *dentry.slot().holder;
  CO_TRY(const auto reply, co_await change({.subject = subject, .loses = dentry, .decide = [&] {
                                              return store_.ensure_synced(dentry.directory);
                                            }}));
  store_.damage().forget(subject.id);
  co_return reply.directory;
}

Async<WccData> Directories::remove_without_room(Dentry dentry, ObjectRef object) {
  const auto cookie = dentry.slot().cookie;
  CO_ENSURE(co_await store_.remove_without_room(object, {dentry.directory->id, object->id, cookie}));
  dentry.directory->slots.set(dentry.name, {cookie, {}, object->as_child()});
  CO_ENSURE(co_await resolve(dentry));
  co_return WccData{.after = dentry.directory->attributes()};
}

}  // namespace nas::pool
