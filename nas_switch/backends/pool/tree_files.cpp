#include "nas_switch/backends/pool/inode_changes.hpp"
#include "nas_switch/backends/pool/tree.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::pool {
namespace {

void record(ChangeTracker& tracker, const op::Write& write) {
  const auto chunk_of = [](Bytes offset) { return offset.count() / limits::max_transfer.count(); };
  tracker.chunks.insert(chunk_of(write.offset));
  tracker.chunks.insert(chunk_of(write.offset + write.data.size() - std::min(write.data.size(), 1_B)));
}

void record(ChangeTracker& tracker, const op::SetAttributes& request) {
  tracker.cut = std::min(tracker.cut, request.changes.size.value_or(Bytes::max()));
}

const WccData& wcc_in(const op::Write::Reply& reply) { return reply.file; }
const WccData& wcc_in(const WccData& reply) { return reply; }

}  // namespace

WccData Tree::shown(const Object& object, WccData of_data) const {
  if (of_data.before) of_data.before->ctime = object.attributes({.ctime = of_data.before->ctime}).ctime;
  if (of_data.after) of_data.after = object.attributes(*of_data.after);
  return of_data;
}

// The verifier that clients see differs for each member. A relocation commits what it copies, so the new
// verifier after it loses nothing, and only makes a client send its unstable writes again.
WriteVerifier Tree::shown(const Object& object, WriteVerifier of_member) const {
  return WriteVerifier(hash_bytes(object.member().name(), settings_.seed) + raw(of_member));
}

template <class Request>
Answer<Request> Tree::change_data(ObjectRef object, Request request) {
  // The inode is synced first. Otherwise a crash could bring back a record by which the object has moved or
  // been removed, and lose this change.
  CO_ENSURE(co_await store_.ensure_synced(object));
  auto& data = object->data;
  const auto old = std::exchange(data.seen, {});
  const auto ended_before = data.changes_ended;
  ++data.changes_begun;
  auto reply = co_await store_.ask_data(object, request);
  ++data.changes_ended;
  if (data.tracker) record(*data.tracker, request);
  if (!reply || !wcc_in(*reply).after) co_return reply;

  const auto& after = *wcc_in(*reply).after;
  if (data.changes_begun == ended_before + 1) {
    data.seen = after;
    data.seen_at = store_.clock().instant();
  }
  const auto& keying = store_.membership().keying();
  if (keying.scheme == KeyScheme::size_aware && !data.tracker &&
      (!old || (old->size < keying.threshold) != (after.size < keying.threshold))) {
    const auto owner =
        store_.membership().owner_of(key_of(keying, object->id, object->inode.path_info.path, after.size));
    if (owner && *owner != &object->member()) store_.on_needs_repair(object->id);
  }
  co_return reply;
}

Answer<op::Read> Tree::answer(Caller caller, op::Read request) {
  CO_TRY(const auto held, co_await hold(request.file, shared));
  const auto& object = *held.object;
  CO_ENSURE(require_data_access(caller, object.inode, can::read));
  const auto least_size = object.least_size;
  CO_TRY(auto reply, co_await store_.ask_data(held.object, request));
  if (reply.attributes || reply.end_of_file) {
    const auto size = reply.attributes ? reply.attributes->size : request.offset + reply.data.size();
    CO_ENSURE(store_.check_size(object, size, least_size));
  }
  if (reply.attributes) reply.attributes = object.attributes(*reply.attributes);
  co_return reply;
}

Answer<op::FindData> Tree::answer(Caller caller, op::FindData request) {
  CO_TRY(const auto held, co_await hold(request.file, shared));
  CO_ENSURE(require_data_access(caller, held.object->inode, can::read));
  co_return co_await store_.ask_data(held.object, request);
}

// If the file's member is full, the file is moved to one with room and the write is repeated.
Answer<op::Write> Tree::answer(Caller caller, op::Write request) {
  for (auto moves_left = store_.membership().configured().size();; --moves_left) {
    Member* used = nullptr;
    auto reply = co_await write(caller, request, &used);
    if (!lacks_room(reply) || used == nullptr || moves_left == 0) co_return reply;
    const auto moved =
        co_await maintenance_.evacuate(*ObjectId::from(request.file), used, request.data.size());
    if (failed_with(moved, Errc::unavailable)) CO_ENSURE(moved);
    if (!moved) co_return reply;
  }
}

// Refuses two kinds of write: one to data that has been truncated behind the pool's back, which would hide
// the damage behind zeros, and one that needs new space while the member's reserve is not full.
Async<> Tree::check_before_write(ObjectRef object, Bytes end) {
  const auto& data = object->data;
  if (object->least_size > 0_B && data.changes_begun == data.changes_ended)
    CO_ENSURE(co_await store_.describe(object));
  auto refilled = co_await object->member().reserve().refill();
  if (!lacks_room(refilled)) co_return refilled;
  CO_TRY(const auto now, co_await store_.describe(object));
  co_return end <= now.size&& now.used >= now.size ? Result<>() : refilled;
}

Answer<op::Write> Tree::write(Caller caller, op::Write request, Member** used) {
  CO_TRY(const auto object, co_await open(request.file));
  if (const auto tracker = object->data.tracker; tracker && tracker->write_delay > Duration::zero()) {
    const auto guard = co_await tracker->delaying.acquire();
    if (object->data.tracker == tracker) co_await store_.clock().sleep(tracker->write_delay);
  }
  const auto is_privileged = [&] {
    return permissions::mode_after_write(caller, object->inode.attributes) != object->inode.attributes.mode;
  };
  CO_TRY(auto held, co_await hold(request.file, shared));
  if (is_privileged()) {
    held.guard.reset();
    CO_TRY(held, co_await hold(request.file, exclusive));
  }
  CO_ENSURE(require_data_access(caller, object->inode, can::write));
  *used = &object->member();
  CO_ENSURE(co_await check_before_write(object, request.offset + request.data.size()));
  if (is_privileged()) {
    auto inode = object->inode;
    inode.attributes.mode = permissions::mode_after_write(caller, inode.attributes);
    CO_ENSURE(co_await save_attributes(object, std::move(inode)));
  }
  request.data = request.data.part(0_B, limits::max_transfer);
  const auto offset = request.offset;
  CO_TRY(auto reply, co_await change_data(object, std::move(request)));
  if (const auto end = offset + reply.written; reply.written > 0_B) {
    auto& data = object->data;
    if (std::exchange(data.verifier, reply.verifier) != reply.verifier) data.unstable_end = 0_B;
    data.unstable_end = std::max(data.unstable_end, end);
    if (reply.stability != Stability::unstable) co_await store_.raise_least_size(object, end);
  }
  reply.verifier = shown(*object, reply.verifier);
  reply.file = shown(*object, reply.file);
  co_return reply;
}

// Before the switch purges the old copy of a moved file, it commits the new one to learn that it is stored.
// So that commit checks the members.
Async<> Tree::check_before_commit(Caller caller, ObjectRef object) {
  Result<> checked;
  if (caller.in_background) checked = co_await store_.check_files(object);
  if (checked && object->data.unstable_end <= object->least_size)
    checked = co_await store_.confirm_stored(object);
  if (checked || failed_with(checked, Errc::unavailable)) co_return checked;
  // A purge would take any other error for a server that has no commit, and go on.
  co_return fail(Errc::io, checked.error().message());
}

Answer<op::Commit> Tree::answer(Caller caller, op::Commit request) {
  CO_TRY(const auto held, co_await hold(request.file, shared));
  const auto& object = held.object;
  if (!object->is_regular())
    co_return op::Commit::Reply{shown(*object, WriteVerifier()), {.after = object->attributes()}};
  if (!caller.origin) CO_ENSURE(co_await check_before_commit(caller, object));
  const auto end = object->data.unstable_end;
  const auto verifier = object->data.verifier;
  auto committed = co_await store_.ask_data(object, request);
  // A purge goes on to ask for the attributes, and trusts them.
  if (caller.in_background) object->data.forget_attributes();
  CO_TRY(const auto reply, std::move(committed));
  const bool covers_end =
      request.offset < end && (request.length == 0_B || request.length >= end - request.offset);
  if (covers_end && reply.verifier == verifier) co_await store_.raise_least_size(object, end);
  co_return op::Commit::Reply{shown(*object, reply.verifier), shown(*object, reply.file)};
}

Async<> Tree::save_attributes(ObjectRef object, Inode inode) {
  if (inode.is(FileType::directory) && inode.path_info_of("child") != object->inode.path_info_of("child"))
    CO_ENSURE(co_await maintenance_.schedule_rekey(object));
  inode.attributes.ctime = store_.next_ctime(*object);
  co_return co_await store_.save(object, std::move(inode));
}

// The inode is saved first, so that setuid and setgid are cleared before the data changes.
Async<WccData> Tree::change_attributes(Caller caller, ObjectRef object, NewAttributes changes) {
  CO_TRY(auto inode, changed(caller, object->inode, changes, store_.clock().now()));
  const bool touches_data = object->is_regular() && (changes.size || changes.atime || changes.mtime);
  if (inode != object->inode || !touches_data) CO_ENSURE(co_await save_attributes(object, std::move(inode)));
  if (touches_data) {
    const op::SetAttributes request{
        .changes = {.size = changes.size, .atime = changes.atime, .mtime = changes.mtime}};
    if (changes.size) {
      CO_ENSURE(co_await store_.lower_least_size(object, *changes.size));
      object->data.unstable_end = 0_B;
    }
    CO_ENSURE(co_await change_data(object, request));
    if (changes.size) co_await store_.raise_least_size(object, *changes.size);
  }
  const auto after = co_await store_.describe(object);
  co_return WccData{.after = after ? std::optional(*after) : std::nullopt};
}

Answer<op::SetAttributes> Tree::answer(Caller caller, op::SetAttributes request) {
  CO_TRY(const auto held, co_await hold(request.file, exclusive));
  CO_TRY(const auto before, co_await store_.describe(held.object));
  if (request.only_if_ctime.value_or(before.ctime) != before.ctime) co_return fail(Errc::guard_failed);
  CO_TRY(auto wcc, co_await change_attributes(caller, held.object, request.changes));
  wcc.before = {before.size, before.mtime, before.ctime};
  co_return wcc;
}

Answer<op::SetAcl> Tree::answer(Caller caller, op::SetAcl request) {
  CO_TRY(const auto held, co_await hold(request.file, exclusive));
  CO_TRY(auto inode, changed(caller, held.object->inode, std::move(request.acl)));
  CO_ENSURE(co_await save_attributes(held.object, std::move(inode)));
  CO_TRY(const auto after, co_await store_.describe(held.object));
  co_return WccData{.after = after};
}

}  // namespace nas::pool
