#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"

namespace nas {

struct ClientChange {
  // These numbers are stored.
  enum class Kind : std::uint8_t { written = 1, removed = 2, resized = 3, given_attributes = 4 };

  Identity file;
  Kind kind{};
  Generation generation{};  // Of the copy that was changed. A removal is for all generations.
};

// Which copied files this site's clients have changed or removed, for as long as an old or partial copy may
// wait to be deleted. It is how a purge tells a client's change from damage on the server. A record outlives
// a crash of the switch; one that is lost, to a power cut or a full disk, only makes a purge keep the old
// copy. Loop thread only.
class ClientChanges {
 public:
  static Async<std::unique_ptr<sqlite::Database>> open(Workers& writer, std::filesystem::path file);

  ClientChanges(Workers& writer, std::unique_ptr<sqlite::Database> database, const Catalog& catalog,
                Backends& backends, ForwardingTable& table);

  // False while no copy exists that the switch may come to delete.
  bool is_recording();

  // Whether this change, of a file at this site, needs a record and has none yet.
  bool lacks(const ClientChange& change);

  // Call it before the change is made.
  Task<> record(ClientChange change);

  // Removes the record of a change that the server then refused.
  Task<> withdraw(ClientChange change);

  // Whether the file was removed, or else changed in that generation or a later one.
  Async<bool> contains(ClientChange change);

  // Drops the records that no copy needs any more.
  Async<> collect();

 private:
  std::optional<MoveId> oldest_unsettled_move();
  RecentMap<Identity, Generation>& recent(ClientChange::Kind kind);

  template <class Job>
  Async<> run(Job job);

  Workers& writer_;
  std::unique_ptr<sqlite::Database> database_;
  const Catalog& catalog_;
  Backends& backends_;
  ForwardingTable& table_;
  std::optional<Catalog::Revision> looked_at_;
  std::optional<MoveId> oldest_unsettled_;
  bool may_have_records_ = true;
  std::map<ClientChange::Kind, RecentMap<Identity, Generation>> recent_;
};

// Records one request in ClientChanges. A change counts only if it took effect, and a removal only if it took
// the file's last name, because each record exempts the file from some of the purge's checks.
class ChangeRecording {
 public:
  // `file` is its handle on `backend`. `new_size` is for Kind::resized.
  ChangeRecording(ClientChanges& changes, ClientChange change, const Backend& backend, const Handle& file,
                  std::optional<Bytes> new_size = {})
      : changes_(changes), change_(change), backend_(backend), file_(file), new_size_(new_size) {}

  // Whether the coming call of `begin` or `end` has anything to do. Most requests need neither.
  bool is_needed() { return is_recorded_ || (!changes_nothing() && changes_.lacks(change_)); }

  // Call these before and after the request. `error` is null if it has succeeded.
  Task<> begin();
  Task<> end(const Error* error);

 private:
  bool changes_nothing() const { return before_ && before_->size == new_size_; }

  ClientChanges& changes_;
  ClientChange change_;
  const Backend& backend_;
  Handle file_;
  std::optional<Bytes> new_size_;
  std::optional<Attributes> before_;
  bool is_recorded_ = false;
};

}  // namespace nas
