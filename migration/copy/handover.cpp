#include "migration/copy/handover.hpp"

#include "nas_switch/base/yielder.hpp"
#include "nas_switch/cluster/messages.hpp"

namespace nas {

struct Handover::SaveEntries {
  static constexpr std::string_view procedure = "save-entries";
  using Reply = TableRevision;
  TransferId transfer{};
  EntryBatch batch;

  peer::CallOptions options() const { return {.bulk = batch.entries.size() > 256, .once = true}; }
};

struct Handover::DiscardEntries {
  static constexpr std::string_view procedure = "discard-entries";
  using Reply = TableRevision;
  TransferId transfer{};

  static peer::CallOptions options() { return {.once = true}; }
};

struct Handover::PruneEntries {
  static constexpr std::string_view procedure = "prune-entries";
  using Reply = std::vector<TransferId>;
  TransferId transfer{};

  static bool is_long() { return true; }
};

// A stub's origin may be a directory that was left behind, and is in use.
Async<> Handover::drop_file_state(TransferId transfer, Location Forward::* side) {
  for (Location after; !file_state_.empty();) {
    CO_TRY(const auto entries, table_.page(transfer, after));
    if (entries.empty()) break;
    std::vector<Location> files;
    for (const auto& entry : entries) {
      if (!entry.stub) files.push_back(entry.*side);
    }
    CO_ENSURE(co_await file_state_.replace(std::move(files), {}));
    after = entries.back().origin;
    co_await Yielder::yield();
  }
  co_return Result<>();
}

// An entry of a transfer that the catalog does not list counts as committed, also after a crash.
Async<> Handover::check_open(TransferId transfer) const {
  CO_ENSURE(co_await catalog_.make_durable());
  if (!catalog_.uncommitted().contains(transfer)) co_return fail(Errc::unavailable, "the transfer has ended");
  co_return Result<>();
}

Answer<Handover::SaveEntries> Handover::save_here(SaveEntries message) {
  const auto permit = co_await receiving_.acquire();
  CO_ENSURE(co_await check_open(message.transfer));
  auto& batch = message.batch;
  std::vector<Location> copies;
  for (const auto& entry : batch.entries) copies.push_back(entry.location);
  CO_ENSURE(
      co_await table_.save(message.transfer, std::move(batch.entries), std::move(batch.dropped_origins)));
  CO_ENSURE(co_await file_state_.replace(std::move(copies), std::move(batch.file_state)));
  co_return table_.revision();
}

Answer<Handover::DiscardEntries> Handover::discard_here(DiscardEntries message) {
  const auto permit = co_await receiving_.acquire();
  if (!catalog_.uncommitted().contains(message.transfer)) co_return table_.revision();
  CO_ENSURE(co_await drop_file_state(message.transfer, &Forward::location));
  CO_ENSURE(co_await table_.discard(message.transfer));
  co_return table_.revision();
}

Answer<Handover::PruneEntries> Handover::prune_here(PruneEntries message) {
  // The older entries are the ones in force for a switch that restarts without knowing of the commit.
  CO_ENSURE(co_await catalog_.make_durable());
  auto in_use = catalog_.uncommitted();
  for (const auto& [key, other] : catalog_.moves()) {
    if (other.report.source != SourceState::purged && has_committed(other.report.state) &&
        other.transfer != message.transfer)
      in_use.insert(other.transfer);
  }
  co_return co_await table_.prune(message.transfer, in_use, catalog_.uncommitted());
}

Handover::Handover(Catalog& catalog, ForwardingTable& table, LocalFileState& file_state, Backends& backends,
                   Peers& peers)
    : catalog_(catalog), table_(table), file_state_(file_state), backends_(backends), peers_(peers) {
  answer(peers, this, &Handover::save_here);
  answer(peers, this, &Handover::discard_here);
  answer(peers, this, &Handover::prune_here);
}

Async<TableRevision> Handover::save(TransferId transfer, const Backend& target, EntryBatch batch) {
  if (!target.is_here()) CO_ENSURE(co_await table_.save(transfer, batch.entries, batch.dropped_origins));
  co_return co_await ask(peers_, target.home(), SaveEntries{transfer, std::move(batch)});
}

Async<TableRevision> Handover::discard_remote(TransferId transfer, const Backend& target) {
  if (target.is_here()) co_return TableRevision();
  co_return co_await ask(peers_, target.home(), DiscardEntries{transfer});
}

Async<Handover::Revisions> Handover::discard(TransferId transfer, const Backend& target) {
  CO_TRY(const auto remote, co_await discard_remote(transfer, target));
  CO_TRY(const auto own, co_await ask(peers_, peers_.own_site(), DiscardEntries{transfer}));
  co_return Revisions{own, target.is_here() ? own : remote};
}

Async<std::vector<TransferId>> Handover::prune(TransferId transfer, BackendId target) {
  CO_ENSURE(co_await drop_old_file_state(transfer));
  if (const auto remote = backends_.find(target); remote && !(*remote)->is_here())
    CO_ENSURE(co_await ask(peers_, (*remote)->home(), PruneEntries{transfer}));
  co_return co_await ask(peers_, peers_.own_site(), PruneEntries{transfer});
}

Async<> Handover::drop_old_file_state(TransferId transfer) {
  return drop_file_state(transfer, &Forward::origin);
}

}  // namespace nas
