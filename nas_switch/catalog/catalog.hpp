#pragma once

#include <set>
#include <unordered_map>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/records.hpp"
#include "nas_switch/catalog/store.hpp"

namespace nas {

// What all sites must agree on. Reads come from memory and never wait. Loop thread only.
class Catalog {
 public:
  class Transaction {
   public:
    template <class Record>
    Transaction& put(const Record& record) {
      writes_[stored::key_of(record)] = stored::encode(record);
      return *this;
    }

    template <class Record>
    Transaction& erase(const Record& record) {
      writes_[stored::key_of(record)] = std::nullopt;
      return *this;
    }

   private:
    friend class Catalog;
    CatalogStore::Writes writes_;
  };

  template <class Record>
  using Records = std::map<std::string, Record>;  // By key.

  Catalog(std::unique_ptr<CatalogStore> store, StopFlag& stopping)
      : store_(std::move(store)), stopping_(stopping) {}

  Async<> load();

  // Atomic and durable, and visible to readers in the instant that it returns. If the store leaves the
  // outcome open, this waits until it is known: an error means that nothing was changed, unless the
  // switch is stopping.
  Async<> commit(Transaction transaction);

  // For a transaction that depends on what it reads: no other commit comes between `build` and its own.
  Async<> commit(std::function<Transaction()> build);

  const Records<HandleKey>& handle_keys() const { return handle_keys_; }
  const Records<BackendRecord>& backends() const { return backends_; }
  const Records<Junction>& junctions() const { return junctions_; }
  const Records<Mapping>& mappings() const { return mappings_; }
  const Records<MoveRecord>& moves() const { return moves_; }
  const Records<Crossing>& crossings() const { return crossings_; }

  // These pointers last until the next commit.
  const MoveRecord* move(MoveId id) const;
  const Junction* junction_of(const Identity& identity) const;
  const Junction* junction_at(const Location& stub_or_directory) const;

  // Transfers whose forwarding entries do not count yet.
  const std::set<TransferId>& uncommitted() const { return uncommitted_; }

  // Whether a committed move is still clearing up around this directory.
  bool is_retiring(const Identity& directory) const { return retiring_.contains(directory); }

  // Rises whenever a transfer leaves uncommitted(), for those who cache forwarding entries.
  std::uint64_t epoch() const { return epoch_; }

 private:
  Async<bool> took_effect();
  Result<> apply(const std::string& key, const std::optional<std::string>& value);
  void index();

  std::unique_ptr<CatalogStore> store_;
  StopFlag& stopping_;
  CatalogStore::Revision revision_{};
  Semaphore writing_{1};

  Records<HandleKey> handle_keys_;
  Records<BackendRecord> backends_;
  Records<Junction> junctions_;
  Records<Mapping> mappings_;
  Records<MoveRecord> moves_;
  Records<Crossing> crossings_;

  std::unordered_map<Identity, const Junction*> by_identity_;
  std::unordered_map<Location, const Junction*> by_location_;
  std::set<TransferId> uncommitted_;
  std::set<Identity> retiring_;
  std::uint64_t epoch_ = 0;
};

}  // namespace nas
