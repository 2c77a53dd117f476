#include "webdav_frontend/replacement.hpp"

namespace nas::webdav {
namespace {

Async<Acl> acl_of(Call& call, Handle file) {
  const auto listed = co_await call.files.call(call.caller, op::GetAcl{file});
  if (failed_with(listed, Errc::not_supported)) co_return Acl();
  co_return listed.map([](const op::GetAcl::Reply& reply) { return reply.acl; });
}

}  // namespace

Async<Bytes> Replacement::write(Resource place, Mode mode, Source source) {
  CO_ENSURE(co_await check(place, place.entry.has_value()));
  // Until it has the old file's permissions, nobody else may read it.
  CO_TRY(draft_, co_await call_.shared.drafts.create(writer_, *place.parent,
                                                     place.entry ? 0600 : mode & ~call_.shared.umask));
  co_return co_await fill_file(call_.files, draft_->creator, file(), std::move(source), call_.shared.batches);
}

Async<> Replacement::install(Resource place, std::optional<Handle> properties_from) {
  // The home checks the locks as it renames, but is misled by those that were borrowed.
  CO_ENSURE(co_await check(place, writer_.lock_tokens != call_.caller.lock_tokens));
  if (place.parent != draft_->directory)
    co_return fail(Errc::not_directory, "its folder was replaced meanwhile");
  auto& properties = call_.shared.properties;
  if (place.entry) CO_ENSURE(co_await imitate(*place.entry));
  bool had_properties = true;
  if (properties_from) {
    CO_TRY(const bool copied, co_await properties.copy(*properties_from, file()));
    if (place.entry && place.entry->handle == properties_from) had_properties = copied;
  }
  CO_ENSURE(co_await call_.shared.drafts.finish(draft_, place.name));
  if (place.entry && had_properties && place.entry->attributes.links <= 1)
    co_await properties.erase(place.entry->handle);
  co_return Result<>();
}

Async<> Replacement::check(const Resource& place, bool with_locks) {
  if (place.is_directory()) co_return fail(Errc::is_directory, "a folder has this name");
  if (!place.parent) co_return fail(Errc::not_directory, "the folder to hold it does not exist");
  if (!place.entry) co_return with_locks ? co_await call_.require_unlocked(*place.parent) : Result<>();
  // A rename asks nothing of the file that it replaces.
  if (!with_locks) co_return co_await call_.require(place.entry->handle, may::modify);
  co_return co_await for_each_index(2, 2, [&](std::size_t step) {
    return step == 0 ? check_locks(place) : call_.require(place.entry->handle, may::modify);
  });
}

// To replace a file leaves its directory's names as they were, so a lock on those is no obstacle, and is
// borrowed.
Async<> Replacement::check_locks(const Resource& place) {
  CO_TRY(const auto locks, co_await call_.locks.covering_each({place.entry->handle, *place.parent}));
  if (!admits(call_.caller, locks[0])) co_return fail(Errc::locked);
  if (admits(writer_, locks[1])) co_return Result<>();
  auto tokens = writer_.lock_tokens ? *writer_.lock_tokens : std::vector<std::string>();
  for (const auto& lock : locks[1]) tokens.push_back(claim_of(lock.token, lock.holder));
  writer_.lock_tokens = std::make_shared<const std::vector<std::string>>(std::move(tokens));
  co_return Result<>();
}

Async<> Replacement::imitate(Entry old) {
  auto& files = call_.files;
  const auto& [uid, gid] = std::pair(old.attributes.uid, old.attributes.gid);
  // Without the set-id bits, which a write clears too.
  CO_TRY(
      const auto changed,
      co_await files.call(draft_->creator, op::SetAttributes{file(), {.mode = old.attributes.mode & 0777}}));
  CO_TRY(const auto wanted, co_await acl_of(call_, old.handle));
  CO_TRY(const auto inherited, co_await acl_of(call_, file()));
  if (wanted != inherited) CO_ENSURE(co_await files.call(draft_->creator, op::SetAcl{file(), wanted}));

  if (changed.after && changed.after->uid == uid && changed.after->gid == gid) co_return Result<>();
  auto given = co_await files.call(call_.as_root(), op::SetAttributes{file(), {.uid = uid, .gid = gid}});
  if (!given) given = co_await files.call(draft_->creator, op::SetAttributes{file(), {.gid = gid}});
  if (failed_with(given, Errc::unavailable)) co_return fail(given.error());
  co_return Result<>();
}

}  // namespace nas::webdav
