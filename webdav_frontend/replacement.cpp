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
  CO_ENSURE(co_await check(place));
  // Until it has the old file's permissions, nobody else may read it.
  CO_TRY(draft_, co_await call_.shared.drafts.create(writer(place), *place.parent,
                                                     place.entry ? 0600 : mode & ~call_.shared.umask));
  co_return co_await fill_file(call_.files, draft_->creator, file(), std::move(source), call_.shared.batches);
}

Async<> Replacement::install(Resource place, std::optional<Handle> properties_from) {
  CO_ENSURE(co_await check(place));
  if (place.parent != draft_->directory)
    co_return fail(Errc::not_directory, "its folder was replaced meanwhile");
  auto& properties = call_.shared.properties;
  if (place.entry) CO_ENSURE(co_await imitate(*place.entry));
  if (properties_from) CO_ENSURE(co_await properties.copy(*properties_from, file()));
  CO_ENSURE(co_await call_.shared.drafts.finish(draft_, place.name));
  if (place.entry && place.entry->attributes.links <= 1) co_await properties.erase(place.entry->handle);
  co_return Result<>();
}

Async<> Replacement::check(const Resource& place) {
  if (place.is_directory()) co_return fail(Errc::is_directory, "a folder has this name");
  if (!place.parent) co_return fail(Errc::not_directory, "the folder to hold it does not exist");
  if (!place.entry) co_return call_.require_unlocked(*place.parent);
  CO_ENSURE(call_.require_unlocked(place.entry->handle));
  // A rename asks nothing of the file that it replaces.
  co_return co_await call_.require(place.entry->handle, may::modify);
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

// To replace a file leaves its directory's names as they were, so a lock on those is no obstacle.
Caller Replacement::writer(const Resource& place) const {
  auto caller = call_.caller;
  if (!place.entry) return caller;
  auto tokens = caller.lock_tokens ? *caller.lock_tokens : std::vector<std::string>();
  for (const auto& lock : call_.locks.covering(*place.parent)) tokens.push_back(lock.token);
  caller.lock_tokens = std::make_shared<const std::vector<std::string>>(std::move(tokens));
  return caller;
}

}  // namespace nas::webdav
