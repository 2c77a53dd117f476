#include "webdav_frontend/replacement.hpp"

#include "webdav_frontend/metadata.hpp"
#include "webdav_frontend/removal.hpp"

namespace nas::webdav {

Async<Bytes> Replacement::write(Resource place, Mode mode, Source source) {
  // If the old file has gone since it was looked up, `install` checks whichever file has the name by then.
  const auto allowed = co_await check(place, place.entry.has_value());
  if (!failed_with(allowed, Errc::stale)) CO_ENSURE(allowed);
  if (place.entry) {
    mode = 0600;  // Until it has the old file's permissions, nobody else may read it.
  } else {
    CO_TRY(const auto permitted, co_await permitted_mode(call_, *place.parent));
    mode &= permitted;
  }
  CO_TRY(draft_, co_await call_.shared.drafts.create(writer_, *place.parent, FileType::regular, mode));
  co_return co_await fill_file(call_.files, draft_->creator, file(), std::move(source), call_.shared.batches);
}

Async<> Replacement::install(Resource place, std::optional<Handle> properties_from) {
  // The home checks the locks as it renames, but it also accepts the tokens that check_locks has borrowed. If
  // there are any, the locks are checked here too.
  CO_ENSURE(co_await check(place, writer_.lock_tokens != call_.caller.lock_tokens));
  if (place.parent != draft_->directory)
    co_return fail(Errc::not_directory, "its folder was replaced meanwhile");
  auto& properties = call_.shared.properties;
  if (place.entry) CO_ENSURE(co_await copy_metadata(*place.entry));
  bool had_properties = true;
  if (properties_from) {
    CO_TRY(const bool copied, co_await properties.copy(*properties_from, file()));
    if (place.entry && place.entry->handle == properties_from) had_properties = copied;
  }
  CO_ENSURE(co_await call_.shared.drafts.finish(draft_, place.name, place.precondition));
  if (place.entry && had_properties) co_await erase_properties_if_deleted(call_, place.entry->handle);
  co_return Result<>();
}

Async<> Replacement::check(const Resource& place, bool with_locks) {
  if (place.is_directory()) co_return fail(Errc::is_directory, "a folder has this name");
  if (!place.parent) co_return fail(Errc::not_directory, "the folder to hold it does not exist");
  if (!place.entry) co_return with_locks ? co_await call_.require_unlocked(*place.parent) : Result<>();
  // A rename needs no right to the file that it replaces, so that right is checked here.
  if (!with_locks) co_return co_await call_.require(place.entry->handle, may::modify);
  co_return co_await for_each_index(2, 2, [&](std::size_t step) {
    return step == 0 ? check_locks(place) : call_.require(place.entry->handle, may::modify);
  });
}

// Replacing a file leaves its directory's names as they were, so a lock on the directory must not prevent it.
// The tokens of such locks are borrowed, in order to create and rename the draft.
Async<> Replacement::check_locks(const Resource& place) {
  CO_TRY(const auto locks, co_await call_.locks.covering_each({place.entry->handle, *place.parent}));
  if (!admits(call_.caller, locks[0])) co_return fail(Errc::locked);
  if (admits(writer_, locks[1])) co_return Result<>();
  auto tokens = writer_.lock_tokens ? *writer_.lock_tokens : std::vector<std::string>();
  for (const auto& lock : locks[1]) tokens.push_back(claim_of(lock.token, lock.holder));
  writer_.lock_tokens = std::make_shared<const std::vector<std::string>>(std::move(tokens));
  co_return Result<>();
}

Async<> Replacement::copy_metadata(Entry old) {
  auto& files = call_.files;
  const auto& [uid, gid] = std::pair(old.attributes.uid, old.attributes.gid);
  // An earlier attempt has given the draft to another user, so it is taken back first.
  if (std::exchange(owner_changed_, false))
    (void)co_await files.call(call_.as_root(), op::SetAttributes{file(), {.uid = writer_.uid}});
  CO_ENSURE(co_await copy_extended_attributes(call_, old.handle, file()));
  // The set-id bits are dropped, as they would be by a write in place.
  CO_TRY(
      const auto changed,
      co_await files.call(draft_->creator, op::SetAttributes{file(), {.mode = old.attributes.mode & 0777}}));
  CO_TRY(const auto wanted, co_await acl_of(call_, old.handle));
  CO_TRY(const auto inherited, co_await acl_of(call_, file()));
  if (wanted != inherited) CO_ENSURE(co_await files.call(draft_->creator, op::SetAcl{file(), wanted}));

  if (changed.after && changed.after->uid == uid && changed.after->gid == gid) co_return Result<>();
  owner_changed_ = true;
  co_return co_await copy_owner(call_, old.attributes, file());
}

}  // namespace nas::webdav
