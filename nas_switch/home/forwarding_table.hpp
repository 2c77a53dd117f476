#pragma once

#include <filesystem>
#include <set>
#include <vector>

#include "nas_switch/base/workers.hpp"
#include "nas_switch/catalog/location.hpp"
#include "nas_switch/catalog/move_record.hpp"
#include "nas_switch/fs/requests.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas {

// How many times a file has changed backend.
enum class Generation : std::uint32_t { born = 0 };
inline Generation next(Generation generation) { return Generation(raw(generation) + 1); }

// Hides a timestamp that a copy could not be given. Clients go on seeing the original's until the time really
// changes.
struct TimeMask {
  Timestamp actual;
  Timestamp shown;

  Timestamp operator()(Timestamp time) const { return time == actual ? shown : time; }
};

struct TimeMasks {
  TimeMask ctime;
  TimeMask mtime;  // NFS-Ganesha cannot set that of a symlink.
};

// One file that a transfer has copied. The entry of the highest generation whose transfer has
// committed says where the file is, so chains never form.
struct Forward {
  TransferId transfer{};
  Identity identity;
  Generation generation{};
  Location location;
  TimeMasks masks;
  bool stub = false;  // The entry is for the copy of a junction's stub, and forwards nothing.

  // The old copy as it was at the commit, to tell whether it has changed since.
  Location origin;
  std::uint64_t origin_fingerprint = 0;
  Timestamp origin_ctime;
};

struct ListedName {
  Cookie cookie{};
  std::string name;
};

// The durable forwarding entries of this switch's backends. Reads are made on the loop thread, from a
// connection of their own; writes are durable when they return.
class ForwardingTable {
 public:
  static Async<std::unique_ptr<ForwardingTable>> open(Workers& writer, std::filesystem::path file);
  ForwardingTable(Workers& writer, sqlite::Database reading, sqlite::Database writing, bool empty,
                  TableRevision revision);

  bool empty() const { return empty_; }

  // Rises with each `save` and `discard`.
  TableRevision revision() const { return revision_; }

  // Raises the revision of a table that was rebuilt to what the catalog counts on.
  Async<> raise_revision(TableRevision at_least);

  // The entries for one file, by its identity or by its copy's location. Both leave stubs out, and give the
  // highest generation first.
  Result<std::vector<Forward>> of(const Identity& identity);
  Result<std::vector<Forward>> at(const Location& location);

  // One transfer's entry, by the location of the original or of the copy.
  Result<std::optional<Forward>> from(TransferId transfer, const Location& origin);
  Result<std::optional<Forward>> to(TransferId transfer, const Location& location);

  // The next few entries of a transfer, in the order of their origins. Empty at the end.
  Result<std::vector<Forward>> page(TransferId transfer, const Location& after_origin);
  Async<std::uint64_t> count(TransferId transfer);  // Without stubs.

  Async<> save(TransferId transfer, std::vector<Forward> entries, std::vector<Location> dropped_origins = {});
  Async<> discard(TransferId transfer);

  // Drops what was kept only for the old copy of `purged`, and the older entries of its files, except
  // those of transfers `in_use`. Returns the transfers that have no entry left.
  Async<std::vector<TransferId>> prune(TransferId purged, std::set<TransferId> in_use,
                                       std::set<TransferId> uncommitted);

  // Saves the listing of an old directory before retiring takes names out of it. If one is saved already,
  // that stays.
  Async<> save_listing(TransferId transfer, Location directory, std::vector<ListedName> names);

  // The next few names of a saved listing, or nothing if none was saved.
  Result<std::optional<std::vector<ListedName>>> listing(TransferId transfer, const Location& directory,
                                                         Cookie after);

 private:
  template <class... Values>
  Result<std::vector<Forward>> select(std::string_view condition, const Values&... values);
  template <class Job>
  Async<> write(Job job);

  Workers& writer_;
  sqlite::Database reading_;
  sqlite::Database writing_;
  bool empty_;
  TableRevision revision_;
};

}  // namespace nas
