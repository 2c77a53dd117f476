#include "nas_switch/frontends/nlm/lock_manager.hpp"

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/locks.hpp"
#include "nas_switch/limits/nlm.hpp"
#include "nas_switch/state/note_change.hpp"

namespace nas::nlm {
namespace {

// The protocol has no other way than the grace period to say "try again".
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

Result<Verdict> as_verdict(const Result<Status>& status) {
  return status.map([](Status value) { return Verdict{value}; });
}

Result<Verdict> as_verdict(const Result<>& done) {
  return done.map([] { return Verdict(); });
}

}  // namespace

LockManager::LockManager(const Executor& executor, Parts parts, std::string site, Duration grace)
    : files_(parts.files),
      site_(std::move(site)),
      grace_end_(parts.clock.instant()),
      shared_{parts.clock,      parts.notes,           parts.book,
              parts.call_backs, StopFlag(parts.clock), TaskGroup(executor)} {
  const auto is_present = [](const auto& entry) { return !entry.second.gone; };
  if (std::ranges::any_of(parts.book.clients(), is_present)) grace_end_ += grace;
}

void LockManager::start() {
  for (const auto& [id, client] : shared_.book.clients()) {
    if (!client.gone) shared_.tasks.spawn(announce_restart(client.peer));
  }
  for (const auto& file : shared_.book.files()) open(file)->attend();
  shared_.tasks.spawn(keep_sweeping());
}

Task<> LockManager::stop() {
  shared_.stop.raise();
  for (const auto& [handle, file] : open_) file.lock()->attend();
  while (!open_.empty()) co_await closed_.wait();
  co_await shared_.tasks.join();
  co_await shared_.book.sweep();
}

Task<> LockManager::announce_restart(rpc::Peer peer) {
  auto pause = limits::first_call_back_pause;
  for (unsigned tries = 1;; ++tries) {
    // Every monitor takes datagrams, but not every firewall.
    peer.transport = tries % 2 == 1 ? rpc::Transport::udp : rpc::Transport::tcp;
    const auto told = co_await shared_.call_backs.announce_restart(peer, shared_.book.own_state());
    if (told || !co_await shared_.stop.pause(pause)) co_return;
    pause = std::min(2 * pause, limits::max_call_back_pause);
    if (tries < limits::call_back_tries) continue;
    spdlog::warn(
        "NLM: cannot reach {0}: {1}. It keeps its locks; if it is gone, run `nas-switch locks release {0}`",
        peer.address, told.error().message());
    co_return;
  }
}

Task<> LockManager::keep_sweeping() {
  while (co_await shared_.stop.pause(limits::holding_sweep)) {
    const auto swept = co_await shared_.book.sweep();
    if (!swept) spdlog::warn("NLM: cannot shorten the list of clients: {}", swept.error().message());
  }
}

Duration LockManager::grace_left() const {
  return std::max(grace_end_ - shared_.clock.instant(), Duration());
}

std::shared_ptr<LockedFile> LockManager::open(const Handle& file) {
  if (const auto found = open_.find(file); found != open_.end()) return found->second.lock();
  std::shared_ptr<LockedFile> opened(new LockedFile(shared_, file), [this, file](LockedFile* unused) {
    delete unused;
    open_.erase(file);
    closed_.notify_all();
  });
  open_[file] = opened;
  return opened;
}

Owner LockManager::owner_of(const Request& request) const {
  const auto* client = shared_.book.find(request);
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

Task<Verdict> LockManager::serve(Procedure procedure, Request request) {
  const auto verdict = co_await dispatch(procedure, std::move(request));
  co_return verdict ? *verdict : Verdict{to_status(verdict.error())};
}

Async<Verdict> LockManager::dispatch(Procedure procedure, Request request) {
  CO_ENSURE(shared_.stop.check());
  switch (procedure) {
    case Procedure::test:
      co_return co_await test(std::move(request));
    case Procedure::lock:
    case Procedure::share:
      co_return as_verdict(co_await acquire(procedure, std::move(request)));
    case Procedure::nm_lock:
      request.block = false;
      request.state = HostState::unknown;
      co_return as_verdict(co_await acquire(Procedure::lock, std::move(request)));
    case Procedure::cancel:
      co_return as_verdict(co_await open(request.file)->cancel([&] { return lock_of(request); }));
    case Procedure::unlock:
      co_return as_verdict(co_await open(request.file)->unlock([&] { return lock_of(request); }));
    case Procedure::unshare:
      co_return as_verdict(co_await change(request.file, [&](LockTable& table) {
        table.unshare(owner_of(request));
        return Result<>();
      }));
    case Procedure::free_all:
      co_await on_restart(request.peer.address, request.name, HostState::unknown);
      co_return Verdict();
    default:  // A grant, though we wait for none.
      co_return Verdict{Status::denied};
  }
}

Async<Verdict> LockManager::test(Request request) {
  if (grace_left() > Duration()) co_return Verdict{Status::grace_period};
  const auto file = open(request.file);
  CO_TRY(const auto turn, co_await file->take_turn());
  CO_ENSURE(co_await check_permission(request, false, *file));
  Verdict verdict;
  CO_ENSURE(co_await file->change([&](LockTable& table) {
    const auto* holder = table.conflict(lock_of(request));
    verdict = holder != nullptr ? Verdict{Status::denied, *holder} : Verdict();
    return Result<>();
  }));
  co_return verdict;
}

Async<Status> LockManager::acquire(Procedure procedure, Request request) {
  if (!request.reclaim && grace_left() > Duration()) co_return Status::grace_period;
  if (request.reclaim) request.block = false;
  const auto deadline = shared_.clock.instant() + limits::reclaim_timeout;
  while (true) {
    const auto status = co_await acquire_once(procedure, request);
    if (!request.reclaim || !failed_with(status, Errc::unavailable) || shared_.clock.instant() >= deadline) {
      co_return status;
    }
    CO_ENSURE(co_await shared_.stop.pause(limits::max_lock_poll));
  }
}

Async<Status> LockManager::acquire_once(Procedure procedure, Request request) {
  const auto file = open(request.file);
  CO_TRY(const auto turn, co_await file->take_turn());
  // A lower number is no proof: a machine shows one if its monitor started before the number was raised.
  const auto* known = shared_.book.find(request);
  if (known != nullptr && known->state != HostState::unknown && request.state > known->state) {
    CO_ENSURE(co_await retire([id = known->id](const Client& client) { return client.id == id; }));
  }

  auto status = Status::granted;
  if (request.reclaim && procedure == Procedure::lock) {
    // What it still holds is its own, whatever has become of the file's mode.
    CO_ENSURE(co_await file->change([&](LockTable& table) {
      status = table.holds(lock_of(request)) ? Status::granted : Status::denied;
      return Result<>();
    }));
    if (status == Status::granted) co_return status;
  }
  CO_ENSURE(
      co_await check_permission(request, request.exclusive || (request.access & Share::write) != 0, *file));
  auto wanted = lock_of(request);
  CO_TRY(wanted.owner.client, co_await shared_.book.enter(request));
  if (procedure == Procedure::lock) co_return co_await file->lock(std::move(request), std::move(wanted));
  CO_ENSURE(co_await file->change([&](LockTable& table) {
    status = table.share({wanted.owner, request.access, request.deny}) ? Status::granted : Status::denied;
    return Result<>();
  }));
  co_return status;
}

// The owner may have opened the file before it took its own rights away.
Async<> LockManager::check_permission(const Request& request, bool writes, LockedFile& file) {
  if (writes && request.read_only) co_return fail(Errc::read_only);
  const auto wanted = writes ? may::modify : may::modify | may::read;
  const auto checked = co_await files_.call(request.caller, op::CheckAccess{request.file, wanted});
  if (failed_with(checked, Errc::unavailable)) file.report_problem();
  CO_ENSURE(checked);
  if ((checked->granted & wanted) != 0) co_return Result<>();
  CO_TRY(const auto attributes, co_await files_.call(request.caller, op::GetAttributes{request.file}));
  if (attributes.uid != request.caller.uid) co_return fail(Errc::access_denied);
  co_return Result<>();
}

Async<> LockManager::change(Handle handle, LockedFile::Change change) {
  const auto file = open(handle);
  CO_TRY(const auto turn, co_await file->take_turn());
  const auto changed = co_await file->change(std::move(change));
  co_return !changed && is_stale(changed.error()) ? Result<>() : changed;
}

// Returns the clients' files, whose locks go in the background.
Async<std::vector<Handle>> LockManager::retire(std::function<bool(const Client&)> chosen) {
  std::vector<ClientId> clients;
  std::set<Handle> files;
  for (const auto& [id, client] : shared_.book.clients()) {
    if (client.gone || !chosen(client)) continue;
    spdlog::info("NLM: releasing the locks of {} at {}", printable(client.name), client.peer.address);
    clients.push_back(id);
    for (const auto& file : shared_.book.retire(id)) files.insert(file);
  }
  for (const auto& file : files) open(file)->attend();
  for (const auto client : clients) CO_ENSURE(co_await shared_.book.save(client));
  co_return std::vector(files.begin(), files.end());
}

// The address alone will not do either, since machines behind a NAT share it.
Task<> LockManager::on_restart(std::string address, std::string name, HostState state) {
  if (shared_.stop.raised()) co_return;
  const auto retired = co_await retire([&](const Client& client) {
    const bool is_named = is_same_host(client.name, name);
    if (is_named && client.peer.address != address) {
      spdlog::warn(
          "NLM: {0} has restarted at {1}, but holds locks from {2}; if that is the same machine, run "
          "`nas-switch locks release {2}`",
          printable(name), address, client.peer.address);
    }
    // A lock from its new life may have come before this news.
    const bool is_news = state == HostState::unknown || state != client.latest_state;
    return client.peer.address == address && (is_named || name == address) && is_news;
  });
  if (!retired) spdlog::warn("NLM: cannot record that {} restarted: {}", address, retired.error().message());
}

Task<LockManager::FileLocks> LockManager::list(Handle file) {
  const auto note = co_await read_note(shared_.notes, NoteKind::byte_locks, file);
  if (!note && is_stale(note.error())) co_return FileLocks{file, LockTable()};
  co_return FileLocks{file, note.and_then(LockTable::decode)};
}

Async<> LockManager::look_into(FileLocks* locks) {
  *locks = co_await list(locks->file);
  co_return Result<>();
}

// One by one, so that a home which is away hides no others.
Task<std::vector<LockManager::FileLocks>> LockManager::list() {
  std::vector<FileLocks> found;
  for (const auto& file : shared_.book.files()) found.push_back({file});
  co_await for_each_index(found.size(), limits::notes_in_flight,
                          [&](std::size_t at) { return look_into(&found[at]); });
  co_return found;
}

Async<> LockManager::settle(Handle file, std::size_t* pending) {
  if (!co_await change(file, [](LockTable&) { return Result<>(); })) ++*pending;
  co_return Result<>();
}

Async<LockManager::Released> LockManager::release(std::string name) {
  CO_ENSURE(shared_.stop.check());
  Released released;
  CO_TRY(const auto files, co_await retire([&](const Client& client) {
           const bool is_meant = client.name == name || client.peer.address == name;
           released.clients += is_meant ? 1 : 0;
           return is_meant;
         }));
  released.files = files.size();
  co_await for_each_index(files.size(), limits::notes_in_flight,
                          [&](std::size_t at) { return settle(files[at], &released.pending_files); });
  co_return released;
}

Async<LockManager::Released> LockManager::release(std::string name, Handle file) {
  std::set<ClientId> clients;
  CO_ENSURE(co_await change(file, [&](LockTable& table) {
    table.drop([&](const Owner& owner) {
      const bool is_meant = owner.name == name || owner.address == name;
      if (is_meant) clients.insert(owner.client);
      return is_meant;
    });
    return Result<>();
  }));
  co_return Released{.clients = clients.size(), .files = clients.empty() ? 0U : 1U};
}

}  // namespace nas::nlm
