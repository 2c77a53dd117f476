#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/state/local_file_state.hpp"

namespace nas {

struct EntryBatch {
  std::vector<Forward> entries;
  std::vector<FileRecords> file_state;  // All the locks and properties that the entries' copies are to have.
  std::vector<Location> dropped_origins;
};

// Stores a transfer's forwarding entries at both homes: the source's, which runs the transfer and tells other
// sites where the files went, and the target's, which serves them. The files' locks and properties go to the
// copies along with the entries. Each call is durable when it returns, and can be repeated. Loop thread only.
class Handover {
 public:
  Handover(Catalog& catalog, ForwardingTable& table, LocalFileState& file_state, Backends& backends,
           Peers& peers);

  // Returns the revision of the target's forwarding table.
  Async<TableRevision> save(TransferId transfer, const Backend& target, EntryBatch batch);

  // For a transfer that starts again, whose target may have entries that the source has dropped.
  Async<TableRevision> discard_remote(TransferId transfer, const Backend& target);

  // Drops the entries of a transfer that will not commit, at both homes. Returns the revisions that their
  // tables have afterwards.
  struct Revisions {
    TableRevision source{};
    TableRevision target{};
  };
  Async<Revisions> discard(TransferId transfer, const Backend& target);

  // Drops what was kept only for the old copy. Returns the transfers that have no entry left at this site.
  Async<std::vector<TransferId>> prune(TransferId transfer, BackendId target);

  // Drops the locks and properties that are stored for the old copy.
  Async<> drop_old_file_state(TransferId transfer);

 private:
  struct SaveEntries;
  struct DiscardEntries;
  struct PruneEntries;

  Async<TableRevision> save_here(SaveEntries message);
  Async<TableRevision> discard_here(DiscardEntries message);
  Async<std::vector<TransferId>> prune_here(PruneEntries message);
  Async<> check_open(TransferId transfer) const;
  Async<> drop_file_state(TransferId transfer, Location Forward::* side);

  Catalog& catalog_;
  ForwardingTable& table_;
  LocalFileState& file_state_;
  Backends& backends_;
  Peers& peers_;
  // One call at a time, so that a save whose sender has given up cannot undo what followed it.
  Semaphore receiving_{1};
};

}  // namespace nas
