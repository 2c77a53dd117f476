#include "migration/copy/handover.hpp"

#include "nas_switch/base/yielder.hpp"
#include "nas_switch/cluster/messages.hpp"

namespace nas {
namespace {

struct SaveEntries {
  static constexpr std::string_view procedure = "save-entries";
  using Reply = TableRevision;
  TransferId transfer{};
  EntryBatch batch;

  peer::CallOptions options() const { return {.bulk = batch.entries.size() > 256, .once = true}; }
};

struct DiscardEntries {
  static constexpr std::string_view procedure = "discard-entries";
  using Reply = void;
  TransferId transfer{};

  static peer::CallOptions options() { return {.once = true}; }
};

struct PruneEntries {
  static constexpr std::string_view procedure = "prune-entries";
  using Reply = std::vector<TransferId>;
  TransferId transfer{};

  static bool is_errand() { return true; }
};

// A stub's origin may be a directory that was left behind, and is in use.
Async<> drop_notes(Estate estate, TransferId transfer, Location Forward::* side) {
  for (Location after; !estate.notes.empty();) {
    CO_TRY(const auto entries, estate.table.page(transfer, after));
    if (entries.empty()) break;
    std::vector<Location> files;
    for (const auto& entry : entries) {
      if (!entry.stub) files.push_back(entry.*side);
    }
    CO_ENSURE(co_await estate.notes.replace(std::move(files), {}));
    after = entries.back().origin;
    co_await Yielder::yield();
  }
  co_return Result<>();
}

// One call at a time, so that a save whose sender has given up cannot undo what followed it.
struct Receiver {
  Estate estate;
  Semaphore turn{1};

  // An entry of a transfer that the catalog does not list counts as committed, also after a crash.
  Async<> check_open(TransferId transfer) const {
    CO_ENSURE(co_await estate.catalog.make_durable());
    if (!estate.catalog.uncommitted().contains(transfer))
      co_return fail(Errc::unavailable, "the transfer has ended");
    co_return Result<>();
  }

  Answer<SaveEntries> save(std::string, SaveEntries message) {
    const auto permit = co_await turn.acquire();
    CO_ENSURE(co_await check_open(message.transfer));
    auto& batch = message.batch;
    std::vector<Location> copies;
    for (const auto& entry : batch.entries) copies.push_back(entry.location);
    CO_ENSURE(co_await estate.table.save(message.transfer, std::move(batch.entries),
                                         std::move(batch.dropped_origins)));
    CO_ENSURE(co_await estate.notes.replace(std::move(copies), std::move(batch.notes)));
    co_return estate.table.revision();
  }

  Answer<DiscardEntries> discard(std::string, DiscardEntries message) {
    const auto permit = co_await turn.acquire();
    if (!estate.catalog.uncommitted().contains(message.transfer)) co_return Result<>();
    CO_ENSURE(co_await drop_notes(estate, message.transfer, &Forward::location));
    co_return co_await estate.table.discard(message.transfer);
  }

  Answer<PruneEntries> prune(std::string, PruneEntries message) const {
    // The older entries are the ones in force for a switch that restarts without knowing of the commit.
    CO_ENSURE(co_await estate.catalog.make_durable());
    auto in_use = estate.catalog.uncommitted();
    for (const auto& [key, other] : estate.catalog.moves()) {
      if (other.report.source != SourceState::purged && has_committed(other.report.state) &&
          other.transfer != message.transfer)
        in_use.insert(other.transfer);
    }
    co_return co_await estate.table.prune(message.transfer, in_use, estate.catalog.uncommitted());
  }
};

}  // namespace

void accept_handovers(Estate estate) {
  const auto receiver = std::make_shared<Receiver>(estate);
  answer<SaveEntries>(estate.peers, std::bind_front(&Receiver::save, receiver));
  answer<DiscardEntries>(estate.peers, std::bind_front(&Receiver::discard, receiver));
  answer<PruneEntries>(estate.peers, std::bind_front(&Receiver::prune, receiver));
}

Async<TableRevision> save_entries(Estate estate, TransferId transfer, const Backend& target,
                                  EntryBatch batch) {
  if (!target.is_here())
    CO_ENSURE(co_await estate.table.save(transfer, batch.entries, batch.dropped_origins));
  co_return co_await ask(estate.peers, target.home(), SaveEntries{transfer, std::move(batch)});
}

Async<> discard_remote_entries(Estate estate, TransferId transfer, const Backend& target) {
  if (target.is_here()) co_return Result<>();
  co_return co_await ask(estate.peers, target.home(), DiscardEntries{transfer});
}

Async<> discard_entries(Estate estate, TransferId transfer, const Backend& target) {
  CO_ENSURE(co_await discard_remote_entries(estate, transfer, target));
  co_return co_await ask(estate.peers, estate.peers.own_site(), DiscardEntries{transfer});
}

Async<std::vector<TransferId>> prune_entries(Estate estate, TransferId transfer, BackendId target) {
  CO_ENSURE(co_await drop_old_notes(estate, transfer));
  if (const auto far = estate.backends.find(target); far && !(*far)->is_here())
    CO_ENSURE(co_await ask(estate.peers, (*far)->home(), PruneEntries{transfer}));
  co_return co_await ask(estate.peers, estate.peers.own_site(), PruneEntries{transfer});
}

Async<> drop_old_notes(Estate estate, TransferId transfer) {
  return drop_notes(estate, transfer, &Forward::origin);
}

}  // namespace nas
