// LOCK and UNLOCK.

#include "nas_switch/limits/locks.hpp"
#include "webdav_frontend/live_properties.hpp"
#include "webdav_frontend/metadata.hpp"
#include "webdav_frontend/responses.hpp"

namespace nas::webdav {
namespace {

using http::Status;

// A token holds a version 4 UUID.
std::string new_token() {
  const auto high = random_number();
  const auto low = random_number();
  return fmt::format("opaquelocktoken:{:08x}-{:04x}-4{:03x}-{:04x}-{:012x}", high >> 32,
                     (high >> 16) & 0xffff, high & 0xfff, 0x8000 | (low >> 50), low & 0xffff'ffff'ffff);
}

Timestamp expiry(const Call& call) { return call.shared.services.clock.now() + lock_time_of(call.request); }

http::Response granted(const Call& call, Status status, const WriteLock& lock) {
  return xml_response(
      status, "prop",
      fmt::format("<D:lockdiscovery>{}</D:lockdiscovery>", describe_lock(call, call.target, lock)));
}

Outcome refresh(Call& call) {
  if (!call.caller.lock_tokens) co_return fail(Errc::invalid, "LOCK needs a body, or a lock's token in If");
  if (!call.target.entry) co_return fail(Errc::not_found);
  CO_TRY(auto locks, co_await call.locks.covering(call.target.entry->handle));
  for (auto& lock : locks) {
    if (!holds(call.caller, lock)) continue;
    lock.expires = expiry(call);
    const auto refreshed = co_await call.locks.refresh(lock, call.target.ancestors);
    if (failed_with(refreshed, Errc::not_found)) continue;
    CO_ENSURE(refreshed);
    co_return granted(call, Status::ok, lock);
  }
  co_return failed_precondition(Status::precondition_failed, "lock-token-matches-request-uri");
}

Result<WriteLock> read_lock_info(const Call& call, const XmlElement& info) {
  TRY(const auto depth, depth_of(call.request));
  if (depth == Depth::one) return fail(Errc::invalid, "LOCK takes a Depth of 0 or infinity");
  const auto chooses = [&](std::string_view choice, std::string_view value) {
    return info.dav_child(choice) != nullptr && info.dav_child(choice)->dav_child(value) != nullptr;
  };
  if (!chooses("locktype", "write") || chooses("lockscope", "exclusive") == chooses("lockscope", "shared")) {
    return fail(Errc::invalid, "a lock is a write lock, and either exclusive or shared");
  }
  const auto* owner = info.dav_child("owner");
  return WriteLock{.token = new_token(),
                   .path = call.target.path,
                   .exclusive = chooses("lockscope", "exclusive"),
                   .deep = depth == Depth::infinity,
                   .holder = call.user(),
                   .owner_description = owner != nullptr ? serialize(*owner) : "",
                   .expires = expiry(call)};
}

// Locking a free name creates an empty file. Returns true if this call created it.
Async<bool> ensure_file(Call& call) {
  auto& target = call.target;
  if (!target.entry) {
    if (!target.parent) co_return fail(Errc::not_directory, "the folder to hold it does not exist");
    CO_TRY(const auto permitted, co_await permitted_mode(call, *target.parent));
    const auto made =
        co_await call.files.call(call.caller, op::Create{.directory = *target.parent,
                                                         .name = target.name,
                                                         .attributes = {.mode = 0666 & permitted}});
    if (made) {
      target.entry = made->entry;
      co_return true;
    }
    if (!failed_with(made, Errc::exists)) co_return fail(made.error());
    CO_ENSURE(co_await call.prepare());
    if (!target.entry) co_return fail(Errc::unavailable, "the name keeps changing");
  }
  CO_ENSURE(co_await call.require(target.entry->handle, may::modify));
  co_return false;
}

// The file may have changed before the lock took effect, so the request's conditions are checked again under
// it.
Async<> confirm_conditions(Call& call, Handle locked) {
  CO_ENSURE(co_await call.prepare());
  if (call.target.entry && call.target.entry->handle == locked) co_return Result<>();
  co_return fail(Errc::guard_failed, "the file was replaced meanwhile");
}

// Releases a lock that may have been stored, but whose token the client will never learn.
Task<> release_unannounced(Shared* shared, WriteLock lock) {
  while (shared->services.clock.now() < lock.expires) {
    if (!failed_with(co_await shared->services.locks.release(lock), Errc::unavailable)) co_return;
    if (!co_await shared->stop.pause(limits::lock_withdrawal_pause)) co_return;
  }
}

}  // namespace

Outcome handle_lock(Call& call) {
  CO_TRY(const auto info, co_await call.read_xml("lockinfo"));
  if (!info) co_return co_await refresh(call);
  CO_TRY(auto lock, read_lock_info(call, *info));

  const auto path_lock = co_await call.lock_path(call.target.path);
  CO_ENSURE(co_await call.prepare());
  CO_TRY(const bool created, co_await ensure_file(call));
  lock.root = call.target.entry->handle;
  const auto acquired = co_await call.locks.acquire(lock, call.target.ancestors);
  if (failed_with(acquired, Errc::unavailable))
    call.shared.background_tasks.spawn(release_unannounced(&call.shared, lock));
  if (failed_with(acquired, Errc::locked)) {
    co_return failed_precondition(Status::locked, "no-conflicting-lock", call.target.href());
  }
  CO_ENSURE(acquired);
  if (!created && call.target.precondition) {
    if (const auto confirmed = co_await confirm_conditions(call, lock.root); !confirmed) {
      co_await release_unannounced(&call.shared, lock);
      co_return fail(confirmed.error());
    }
  }
  auto response = granted(call, created ? Status::created : Status::ok, lock);
  response.headers.push_back({"Lock-Token", fmt::format("<{}>", lock.token)});
  co_return response;
}

Outcome handle_unlock(Call& call) {
  auto token = call.request.header("Lock-Token").value_or("");
  if (token.empty()) co_return fail(Errc::invalid, "the Lock-Token header is missing");
  if (token.starts_with('<') && token.ends_with('>')) token = token.substr(1, token.size() - 2);

  CO_TRY(const auto locks, co_await call.locks.covering(call.target.entry->handle));
  const auto lock = std::ranges::find(locks, token, &WriteLock::token);
  if (lock == locks.end()) co_return failed_precondition(Status::conflict, "lock-token-matches-request-uri");
  if (lock->holder != call.user() && call.caller.uid != Uid::root) {
    co_return fail(Errc::access_denied, "the lock is another user's");
  }
  CO_ENSURE(co_await call.locks.release(*lock));
  // The lock may remain on a file that has been renamed out of the locked tree.
  const auto& file = call.target.entry->handle;
  if (file != lock->root) CO_ENSURE(co_await call.locks.uncover({*lock}, {file}));
  co_return http::Response{Status::no_content};
}

}  // namespace nas::webdav
