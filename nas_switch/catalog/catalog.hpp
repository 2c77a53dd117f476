#pragma once

#include <deque>
#include <set>
#include <unordered_map>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/records.hpp"
#include "nas_switch/catalog/shared_store.hpp"

namespace nas {

// The records that all sites must agree on: backends, junctions, mappings, moves and intents. Reads come from
// memory and never wait; commits are atomic and durable. Loop thread only.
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

  using Revision = CatalogStore::Revision;

  // The writes that bring a site that is behind up to date. It is sent over the peer link.
  struct Update {
    struct Write {
      std::string key;
      std::optional<std::string> value;
    };
    std::optional<Revision> base;  // Absent if the writes are the whole catalog.
    Revision revision{};
    std::vector<Write> writes;
  };

  Catalog(std::unique_ptr<CatalogStore> store, StopFlag& stopping)
      : store_(std::move(store)), stopping_(stopping) {}
  // The constructor for a cluster. Reads may then lag behind what other sites have committed.
  Catalog(SharedStore& shared, std::string site, std::unique_ptr<LocalStore> copy, StopFlag& stopping)
      : copy_(std::move(copy)), shared_(&shared), site_(std::move(site)), stopping_(stopping) {}

  Async<> load();

  // Atomic and durable, and visible to readers in the instant that it returns. If the store leaves the
  // outcome open, this waits until it is known, and in a cluster it waits for a quorum: an error means that
  // nothing was changed, unless the switch is stopping.
  Async<> commit(Transaction transaction);

  // For a transaction that depends on what it reads: no other commit comes between `build` and its own.
  // In a cluster `build` may be called several times.
  Async<> commit(std::function<Result<Transaction>()> build);
  // Checks that a commit could be made now, and returns within seconds. Call it before making clients wait
  // for a commit.
  Async<> confirm();

  Revision revision() const { return revision_; }
  Signal& changed() { return changed_; }
  // Runs within each change, before any reader sees it. It must not commit.
  void observe(std::function<void()> observer) { observers_.push_back(std::move(observer)); }

  // The rest of this group is for a cluster. `follow` keeps up with the store until the switch stops.
  Task<> follow();
  // Waits until it is known what became of any commit that the last run left open. Commits wait for it.
  Async<> settle();
  // Stores what is known now in this switch's copy.
  Async<> make_durable();
  Update update_since(Revision known) const;
  Result<> adopt(const Update& update);
  // Why the store's contents cannot be followed, or nothing.
  const std::string& conflict() const { return conflict_; }

  // Empty until there is a handle key.
  std::string installation() const;

  const Records<HandleKey>& handle_keys() const { return handle_keys_; }
  const Records<BackendRecord>& backends() const { return backends_; }
  const Records<Junction>& junctions() const { return junctions_; }
  const Records<Mapping>& mappings() const { return mappings_; }
  const Records<MoveRecord>& moves() const { return moves_; }
  const Records<Intent>& intents() const { return intents_; }

  MoveId last_move() const { return last_move_; }

  // These pointers last until the next commit.
  const MoveRecord* move(MoveId id) const;
  const BackendRecord* backend(BackendId id) const;
  const Junction* junction_of(const Identity& identity) const;
  const Junction* junction_at(const Location& stub_or_directory) const;
  // Where a directory that the config has mapped began its life.
  std::optional<Location> mapped_root(const Identity& directory) const;
  std::uint64_t junction_changes() const { return junction_changes_; }

  // Transfers whose forwarding entries do not count yet.
  const std::set<TransferId>& uncommitted() const { return uncommitted_; }

  // Whether a committed move is still retiring its old copy in or around this directory.
  bool is_retiring(const Identity& directory) const { return retiring_.contains(directory); }

  // Rises whenever a transfer leaves uncommitted(), for those who cache forwarding entries.
  std::uint64_t epoch() const { return epoch_; }

 private:
  Async<> commit_alone(Transaction transaction);
  Async<bool> took_effect();
  Async<> join_cluster();
  Async<> commit_shared(std::function<Result<Transaction>()> build);
  Async<> move_past(Revision revision);
  Async<> refresh();
  Result<> adopt(CatalogStore::Contents contents);
  bool has_been_shared() const;
  Result<> apply(Revision revision, const CatalogStore::Writes& writes);
  Result<> apply(const std::string& key, const std::optional<std::string>& value);
  void index();

  struct Change {
    Revision base{};
    std::vector<std::string> keys;
  };

  std::unique_ptr<CatalogStore> store_;  // In a cluster, the next three take its place.
  std::unique_ptr<LocalStore> copy_;
  SharedStore* shared_ = nullptr;
  std::string site_;
  StopFlag& stopping_;
  Revision revision_{};
  std::map<std::string, std::string> values_;
  Signal changed_;
  std::vector<std::function<void()>> observers_;
  std::deque<Change> recent_;
  Revision durable_{};
  std::set<std::string> unsaved_;
  std::string conflict_;
  bool waits_for_quorum_ = false;
  Semaphore saving_{1};
  Semaphore writing_{1};

  Records<HandleKey> handle_keys_;
  Records<BackendRecord> backends_;
  Records<Junction> junctions_;
  Records<Mapping> mappings_;
  Records<MoveRecord> moves_;
  Records<Intent> intents_;

  std::unordered_map<Identity, const Junction*> by_identity_;
  std::unordered_map<Location, const Junction*> by_location_;
  std::unordered_map<Identity, Location> mapped_roots_;
  std::uint64_t junction_changes_ = 0;
  std::set<TransferId> uncommitted_;
  std::set<Identity> retiring_;
  std::uint64_t epoch_ = 0;
  MoveId last_move_{};
};

}  // namespace nas
