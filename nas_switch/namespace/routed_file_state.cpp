#include "nas_switch/namespace/routed_file_state.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/limits/locks.hpp"

namespace nas {

struct RoutedFileState::ReadFileState {
  static constexpr std::string_view procedure = "read-file-state";
  // The records of the first few files, at least one. There is no value for a file whose home is another
  // site.
  using Reply = std::vector<std::optional<StateRecords>>;
  StateKind kind{};
  std::vector<Identity> files;
};

// Fails with Errc::guard_failed, and changes nothing, if a change with a later stamp has overtaken it.
struct RoutedFileState::ChangeFileState {
  static constexpr std::string_view procedure = "change-file-state";
  using Reply = LockOutcome;
  Identity file;
  ChangeStamp stamp;
  StateChange change;

  peer::CallOptions options() const { return {.once = !is_read_only(change)}; }
};

struct RoutedFileState::PendingRead {
  Identity file;
  std::optional<StateRecords> records;
};

RoutedFileState::RoutedFileState(const Dependencies& deps) : deps_(deps) {
  answer(deps_.peers, this, &RoutedFileState::read_here);
  answer(deps_.peers, this, &RoutedFileState::change_here);
}

Async<std::vector<StateRecords>> RoutedFileState::read(StateKind kind, std::vector<Handle> files) {
  if (!deps_.peers.is_cluster() && deps_.file_state.empty())
    co_return std::vector<StateRecords>(files.size());
  std::vector<PendingRead> reads;
  for (const auto& file : files) {
    CO_TRY(const auto identity, deps_.handle_codec.decode(file));
    reads.push_back({identity});
  }
  for (auto redirects = deps_.locator.redirects();;) {
    std::map<std::string, std::vector<PendingRead*>> by_site;
    for (auto& pending : reads) {
      if (pending.records) continue;
      CO_TRY(const auto* backend, co_await deps_.locator.likely_backend(pending.file));
      by_site[backend->home()].push_back(&pending);
    }
    const std::vector calls(by_site.begin(), by_site.end());
    CO_ENSURE(co_await for_each_index(calls.size(), calls.size(), [&](std::size_t i) {
      return read_from(calls[i].first, kind, calls[i].second);
    }));
    if (std::ranges::all_of(reads, [](const PendingRead& pending) { return pending.records.has_value(); }))
      break;
    CO_ENSURE(co_await redirects.go_on());
  }
  std::vector<StateRecords> found;
  for (auto& pending : reads) found.push_back(std::move(*pending.records));
  co_return found;
}

// Fills in the reads whose files are at that site, and finds out where the others have gone.
Async<> RoutedFileState::read_from(std::string site, StateKind kind, std::vector<PendingRead*> reads) {
  std::vector<Identity> elsewhere;
  for (std::span left(reads); !left.empty();) {
    ReadFileState message{kind};
    for (const auto* pending : left.first(std::min(left.size(), limits::files_per_state_read)))
      message.files.push_back(pending->file);
    CO_TRY(auto reply, co_await ask(deps_.peers, site, std::move(message)));
    if (reply.empty() || reply.size() > left.size()) co_return fail(Errc::io);
    for (auto& records : reply) {
      if (!records) elsewhere.push_back(left.front()->file);
      left.front()->records = std::move(records);
      left = left.subspan(1);
    }
  }
  for (const auto& file : elsewhere) CO_ENSURE(co_await deps_.locator.confirmed_location(file));
  co_return Result<>();
}

Async<LockOutcome> RoutedFileState::change(Handle file, StateChange change) {
  CO_TRY(const auto identity, deps_.handle_codec.decode(file));
  for (auto redirects = deps_.locator.redirects();;) {
    CO_TRY(const auto* backend, co_await deps_.locator.likely_backend(identity));
    auto outcome =
        co_await ask(deps_.peers, backend->home(), ChangeFileState{identity, order_.next_stamp(), change});
    const bool has_moved = failed_with(outcome, Errc::moved);
    if (!has_moved && !failed_with(outcome, Errc::guard_failed)) co_return outcome;
    CO_ENSURE(co_await redirects.go_on());
    if (has_moved) CO_ENSURE(co_await deps_.locator.confirmed_location(identity));
  }
}

Result<Location> RoutedFileState::location_here(const Identity& file) const {
  TRY(const auto current, deps_.locations.location_of(file));
  if (!deps_.backends.is_here(current.location.backend)) return fail(Errc::moved);
  return current.location;
}

Answer<RoutedFileState::ReadFileState> RoutedFileState::read_here(ReadFileState message) {
  ReadFileState::Reply reply;
  Bytes size;
  for (const auto& file : message.files) {
    if (size > limits::max_state_per_kind) break;
    if (deps_.gate.is_fenced({file.file_id()})) CO_ENSURE(co_await deps_.gate.enter({file.file_id()}));
    const auto location = location_here(file);
    if (failed_with(location, Errc::moved)) {
      reply.emplace_back();
      continue;
    }
    CO_ENSURE(location);
    CO_TRY(reply.emplace_back(), deps_.file_state.read(*location, message.kind));
    size += size_of(*reply.back());
  }
  co_return reply;
}

Answer<RoutedFileState::ChangeFileState> RoutedFileState::change_here(ChangeFileState message) {
  const auto file_id = message.file.file_id();
  const bool may_write = !is_read_only(message.change);
  CO_TRY(const auto guard,
         co_await deps_.gate.enter({file_id}, may_write ? std::optional(0_B) : std::nullopt));
  CO_TRY(const auto location, location_here(message.file));
  // Nothing may wait between this check and the change's joining the file's queue.
  if (!order_.accept(file_id, message.stamp)) co_return fail(Errc::guard_failed);
  // Only a real change is reported. A move takes a report as the explanation of the file's new times, and
  // would then overlook a write that was made directly on the server.
  co_return co_await deps_.file_state.change(location, std::move(message.change),
                                             [this, file_id] { deps_.gate.report({file_id}); });
}

}  // namespace nas
