#include "nas_switch/frontends/nlm/lock_manager.hpp"

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/locks.hpp"
#include "nas_switch/limits/nlm.hpp"

namespace nas::nlm {
namespace {

Status to_status(LockStatus status) {
  if (status == LockStatus::blocked) return Status::blocked;
  return status == LockStatus::granted ? Status::granted : Status::denied;
}

// The status for the grace period is the only one by which NLM can say "try again".
Status to_status(const Error& error) {
  if (is_stale(error)) return Status::stale;
  switch (error.code) {
    case Errc::unavailable:
    case Errc::cancelled:
      return Status::grace_period;
    case Errc::read_only:
      return Status::read_only;
    case Errc::access_denied:
      return Status::failed;
    default:
      spdlog::warn("NLM: a call failed: {}", error.message());
      return error.code == Errc::no_space || error.code == Errc::file_too_big ? Status::no_locks
                                                                              : Status::failed;
  }
}

// A machine's lock manager and its status monitor may differ on whether its name has the domain.
bool is_same_host(std::string_view one, std::string_view other) {
  const auto first = folded(one) + ".", second = folded(other) + ".";
  return first.starts_with(second) || second.starts_with(first);
}

Result<Reply> as_reply(const Result<Status>& status) {
  return status.map([](Status value) { return Reply{value}; });
}

Result<Reply> as_reply(const Result<LockStatus>& status) {
  return status.map([](LockStatus value) { return Reply{to_status(value)}; });
}

Result<Reply> as_reply(const Result<>& done) {
  return done.map([] { return Reply(); });
}

}  // namespace

LockManager::LockManager(const Executor& executor, Parts parts, std::string site, Duration grace)
    : clock_(parts.clock),
      files_(parts.files),
      clients_(parts.clients),
      callbacks_(parts.callbacks),
      site_(std::move(site)),
      grace_end_(parts.clock.instant()),
      locks_(executor, parts.clock, parts.file_state, parts.clients),
      stop_(parts.clock),
      tasks_(executor) {
  const auto is_present = [](const auto& entry) { return !entry.second.gone; };
  if (std::ranges::any_of(parts.clients.clients(), is_present)) grace_end_ += grace;
}

void LockManager::start() {
  for (const auto& [id, client] : clients_.clients()) {
    if (!client.gone) tasks_.spawn(announce_restart(client.peer));
  }
  for (const auto& file : clients_.files()) locks_.open(file)->wake();
  tasks_.spawn(keep_sweeping());
}

Task<> LockManager::stop() {
  stop_.raise();
  co_await locks_.stop();
  co_await tasks_.join();
  co_await clients_.sweep();
}

Task<> LockManager::announce_restart(rpc::Peer peer) {
  auto pause = limits::first_callback_pause;
  for (unsigned tries = 1;; ++tries) {
    // Every status monitor listens on UDP, but a firewall may let only TCP through.
    peer.transport = tries % 2 == 1 ? rpc::Transport::udp : rpc::Transport::tcp;
    const auto told = co_await callbacks_.announce_restart(peer, clients_.own_state());
    if (told || !co_await stop_.pause(pause)) co_return;
    pause = std::min(2 * pause, limits::max_callback_pause);
    if (tries < limits::callback_tries) continue;
    spdlog::warn(
        "NLM: cannot reach {0}: {1}. It keeps its locks; if it is gone, run `nas-switch locks release {0}`",
        peer.address, told.error().message());
    co_return;
  }
}

Task<> LockManager::keep_sweeping() {
  while (co_await stop_.pause(limits::holding_sweep)) {
    const auto swept = co_await clients_.sweep();
    if (!swept) spdlog::warn("NLM: cannot shorten the list of clients: {}", swept.error().message());
  }
}

Duration LockManager::grace_left() const { return std::max(grace_end_ - clock_.instant(), Duration()); }

LockOwner LockManager::owner_of(const Request& request) const {
  const auto* client = clients_.find(request);
  return {client != nullptr ? client->id : ClientId::none,
          request.process,
          request.owner,
          request.name,
          request.peer.address,
          site_};
}

ByteLock LockManager::lock_of(const Request& request) const {
  return {owner_of(request), request.range(), request.exclusive};
}

Task<Reply> LockManager::serve(Procedure procedure, Request request) {
  const auto reply = co_await dispatch(procedure, std::move(request));
  co_return reply ? *reply : Reply{to_status(reply.error())};
}

Async<Reply> LockManager::dispatch(Procedure procedure, Request request) {
  CO_ENSURE(stop_.check());
  switch (procedure) {
    case Procedure::test:
      co_return co_await test(std::move(request));
    case Procedure::lock:
    case Procedure::share:
      co_return as_reply(co_await acquire(procedure, std::move(request)));
    case Procedure::nm_lock:
      request.block = false;
      request.state = HostState::unknown;
      co_return as_reply(co_await acquire(Procedure::lock, std::move(request)));
    case Procedure::cancel:
      co_return as_reply(co_await locks_.open(request.file)->cancel([&] { return lock_of(request); }));
    case Procedure::unlock:
      co_return as_reply(co_await locks_.open(request.file)->unlock([&] { return lock_of(request); }));
    case Procedure::unshare:
      co_return as_reply(co_await unshare(std::move(request)));
    case Procedure::free_all:
      co_await on_restart(request.peer.address, request.name, HostState::unknown);
      co_return Reply();
    default:  // GRANTED, which only a client should get: the switch never waits for a lock.
      co_return Reply{Status::denied};
  }
}

Async<Reply> LockManager::test(Request request) {
  if (grace_left() > Duration()) co_return Reply{Status::grace_period};
  const auto file = locks_.open(request.file);
  CO_TRY(const auto guard, co_await file->enter());
  CO_ENSURE(co_await check_permission(request, false, *file));
  CO_TRY(auto answer, co_await file->test(lock_of(request)));
  co_return answer.conflict ? Reply{Status::denied, std::move(answer.conflict)} : Reply();
}

Async<Status> LockManager::acquire(Procedure procedure, Request request) {
  if (!request.reclaim && grace_left() > Duration()) co_return Status::grace_period;
  if (request.reclaim) request.block = false;
  const auto deadline = clock_.instant() + limits::reclaim_timeout;
  while (true) {
    const auto status = co_await acquire_once(procedure, request);
    if (!request.reclaim || !failed_with(status, Errc::unavailable) || clock_.instant() >= deadline) {
      co_return status;
    }
    CO_ENSURE(co_await stop_.pause(limits::max_lock_poll));
  }
}

Async<Status> LockManager::acquire_once(Procedure procedure, Request request) {
  const auto file = locks_.open(request.file);
  CO_TRY(const auto guard, co_await file->enter());
  // A higher state number proves a reboot. A lower one does not: a machine sends one if its monitor started
  // before the number was raised.
  const auto* known = clients_.find(request);
  if (known != nullptr && known->state != HostState::unknown && request.state > known->state) {
    CO_ENSURE(co_await retire([id = known->id](const Client& client) { return client.id == id; }));
  }

  if (request.reclaim && procedure == Procedure::lock) {
    // A client keeps a lock that is still stored, even if it has lost its rights to the file since.
    const auto reclaimed = lock_of(request);
    CO_TRY(const auto answer, co_await file->test(reclaimed));
    if (answer.was_held(reclaimed)) co_return Status::granted;
  }
  CO_ENSURE(co_await check_permission(
      request, request.exclusive || (request.access & ShareReservation::write) != 0, *file));
  auto wanted = lock_of(request);
  CO_TRY(wanted.owner.client, co_await clients_.monitor(request));
  if (procedure == Procedure::share) {
    const ShareReservation reservation{wanted.owner, request.access, request.deny};
    CO_TRY(const auto outcome, co_await file->apply(lock_op::Share{reservation}));
    co_return outcome.share_granted ? Status::granted : Status::denied;
  }
  GrantCallback on_grant;
  if (request.block) on_grant = std::bind_front(&Callbacks::grant, &callbacks_, std::move(request));
  CO_TRY(const auto status, co_await file->lock(std::move(wanted), std::move(on_grant)));
  co_return to_status(status);
}

// The owner is looked up under the guard, since a request ahead of this one may be the client's first.
Async<> LockManager::unshare(Request request) {
  const auto file = locks_.open(request.file);
  CO_TRY(const auto guard, co_await file->enter());
  const auto outcome = co_await file->apply(lock_op::Unshare{owner_of(request)});
  if (!outcome && !is_stale(outcome.error())) co_return fail(outcome.error());
  co_return Result<>();
}

// A file's owner may always lock it, since it may have opened the file before it took its own rights away.
Async<> LockManager::check_permission(const Request& request, bool writes, LockedFile& file) {
  if (writes && request.read_only) co_return fail(Errc::read_only);
  const auto wanted = writes ? may::modify : may::modify | may::read;
  const auto checked = co_await files_.call(request.caller, op::CheckAccess{request.file, wanted});
  if (failed_with(checked, Errc::unavailable)) file.report_unreachable();
  CO_ENSURE(checked);
  if ((checked->granted & wanted) != 0) co_return Result<>();
  CO_TRY(const auto attributes, co_await files_.call(request.caller, op::GetAttributes{request.file}));
  if (attributes.uid != request.caller.uid) co_return fail(Errc::access_denied);
  co_return Result<>();
}

// For operations that release locks, and so succeed on a file that no longer exists.
Async<LockOutcome> LockManager::apply(Handle handle, LockOperation operation) {
  const auto file = locks_.open(handle);
  CO_TRY(const auto guard, co_await file->enter());
  const auto outcome = co_await file->apply(std::move(operation));
  co_return !outcome && is_stale(outcome.error()) ? LockOutcome() : outcome;
}

// Marks the chosen clients as gone, and returns their files. Their locks are removed in the background.
Async<std::vector<Handle>> LockManager::retire(std::function<bool(const Client&)> chosen) {
  std::vector<ClientId> clients;
  std::set<Handle> files;
  for (const auto& [id, client] : clients_.clients()) {
    if (client.gone || !chosen(client)) continue;
    spdlog::info("NLM: releasing the locks of {} at {}", printable(client.name), client.peer.address);
    clients.push_back(id);
    for (const auto& file : clients_.retire(id)) files.insert(file);
  }
  for (const auto& file : files) locks_.open(file)->wake();
  for (const auto client : clients) CO_ENSURE(co_await clients_.save(client));
  co_return std::vector(files.begin(), files.end());
}

// Both the name and the address must match: machines can share a name, and behind a NAT they share an
// address.
Task<> LockManager::on_restart(std::string address, std::string name, HostState state) {
  if (stop_.raised()) co_return;
  const auto retired = co_await retire([&](const Client& client) {
    const bool is_named = is_same_host(client.name, name);
    if (is_named && client.peer.address != address) {
      spdlog::warn(
          "NLM: {0} has restarted at {1}, but holds locks from {2}; if that is the same machine, run "
          "`nas-switch locks release {2}`",
          printable(name), address, client.peer.address);
    }
    // A lock that it took after the restart may have arrived before this notice.
    const bool is_new_state = state == HostState::unknown || state != client.latest_state;
    return client.peer.address == address && (is_named || name == address) && is_new_state;
  });
  if (!retired) spdlog::warn("NLM: cannot record that {} restarted: {}", address, retired.error().message());
}

Task<LockManager::FileLocks> LockManager::list(Handle file) {
  co_return FileLocks{file, co_await locks_.list(file)};
}

Async<> LockManager::fill_in(FileLocks* locks) {
  *locks = co_await list(locks->file);
  co_return Result<>();
}

// Each file is read by itself, so that an unreachable home does not hide the locks at other homes.
Task<std::vector<LockManager::FileLocks>> LockManager::list() {
  std::vector<FileLocks> found;
  for (const auto& file : clients_.files()) found.push_back({file});
  co_await for_each_index(found.size(), limits::state_changes_in_flight,
                          [&](std::size_t at) { return fill_in(&found[at]); });
  co_return found;
}

// Removes the locks of clients that are gone now, and counts the file if its home does not answer.
Async<> LockManager::flush(Handle file, std::size_t* pending) {
  if (!co_await apply(file, lock_op::Test{})) ++*pending;
  co_return Result<>();
}

Async<LockManager::Released> LockManager::release(std::string name) {
  CO_ENSURE(stop_.check());
  Released released;
  CO_TRY(const auto files, co_await retire([&](const Client& client) {
           const bool is_meant = client.name == name || client.peer.address == name;
           released.clients += is_meant ? 1 : 0;
           return is_meant;
         }));
  released.files = files.size();
  co_await for_each_index(files.size(), limits::state_changes_in_flight,
                          [&](std::size_t at) { return flush(files[at], &released.pending_files); });
  co_return released;
}

Async<LockManager::Released> LockManager::release(std::string name, Handle file) {
  CO_TRY(const auto outcome, co_await apply(file, lock_op::ReleaseHost{std::move(name)}));
  co_return Released{.clients = outcome.released, .files = outcome.released == 0 ? 0U : 1U};
}

}  // namespace nas::nlm
