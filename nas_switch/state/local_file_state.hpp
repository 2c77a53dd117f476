#pragma once

#include <functional>
#include <memory>
#include <unordered_map>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/state/state_change.hpp"
#include "nas_switch/state/state_store.hpp"

namespace nas {

// The state of the files whose home is this site. It applies each change to the file's stored records, and
// gives the store only those that differ. Writes are atomic, and durable when they return. Loop thread only.
class LocalFileState {
 public:
  // Also drops the write locks that have expired.
  static Async<std::unique_ptr<LocalFileState>> open(Clock& clock, std::unique_ptr<StateStore> store);
  LocalFileState(Clock& clock, std::unique_ptr<StateStore> store) : clock_(clock), store_(std::move(store)) {}

  // True only if no file has any state.
  bool empty() const { return store_->empty(); }
  Result<StateRecords> read(const Location& file, StateKind kind);
  Result<std::vector<FileRecords>> read_file(const Location& file) { return store_->read_file(file); }

  // Changes to one file are applied one at a time, in the order of the calls. `after_write` is called if
  // a write was tried, and so not for a change that is refused or alters nothing.
  Async<LockOutcome> change(Location file, StateChange change, std::function<void()> after_write = {});

  // Leaves `files` with the records in `wanted`, and no others. It is for the copies that a move makes and
  // the originals that it leaves behind, which no client can be changing.
  Async<> replace(std::vector<Location> files, std::vector<FileRecords> wanted);

  // These two answer from memory, since every request that changes a file asks them.
  bool has_write_locks() const { return !write_locks_.empty(); }
  // Whether no write lock covers the file, or the caller holds one that does.
  bool admits(const Caller& caller, const Location& file) const;

 private:
  struct WriteLockClaim {
    std::string claim;  // See claim_of().
    Timestamp expires;
  };
  struct FileMutex {
    Semaphore semaphore{1};
    std::size_t users = 0;
  };

  Async<LockOutcome> change_exclusively(Location file, StateChange change, std::function<void()> after_write);
  void index_write_locks(const Location& file, const StateRecords& records);

  Clock& clock_;
  std::unique_ptr<StateStore> store_;
  std::unordered_map<Location, std::vector<WriteLockClaim>> write_locks_;
  std::unordered_map<Location, FileMutex> mutexes_;  // Only for the files that are being changed.
};

}  // namespace nas
