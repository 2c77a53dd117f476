#pragma once

#include <unordered_set>

#include "migration/copy/guarded_removal.hpp"
#include "migration/copy/transfer.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/locator.hpp"

// The rule by which old and partial copies are deleted, in the form of guards for copy/guarded_removal.hpp. A
// file goes only if it is on the list of what was copied, is unchanged, and its other copy is on a server
// now, or a client has since written or removed that copy. An error means that this cannot be decided now.

namespace nas {

// The rule's parts that hold for any transfer. It also answers other sites' questions about what this site's
// clients have changed. Loop thread only.
class DeletionRule {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    ForwardingTable& table;
    Backends& backends;
    Peers& peers;
    ClientChanges& client_changes;
    Locator& locator;
  };

  explicit DeletionRule(const Dependencies& deps);

  // Judges a file of the partial copy that a transfer which did not commit has left on `target`. Its other
  // copy is the original, which has served throughout, and so only needs to exist and be no shorter.
  Async<Verdict> judge_partial_copy(const Backend* target, TransferId transfer, Removal::Candidate copy);

  // The guard for a copy that an admin purges after a warning. Only directories that clients are served from
  // stay.
  Async<Verdict> spare_junctions(const Backend* backend, Removal::Candidate candidate);

 private:
  friend class OldCopyRule;

  Async<bool> has_client_made(ClientChange change);
  Async<bool> has_client_resized_or_written(Forward entry, bool counts_writes);
  Async<Verdict> at_current_location(Identity file, std::function<Async<Verdict>(CurrentLocation)> judge);
  Backend* holder_of(const CurrentLocation& current);
  Async<Verdict> unless_client_removed(Identity file, std::string why);
  Async<Verdict> check_original(Removal::Candidate copy, Identity file, Generation copied,
                                CurrentLocation current);

  Dependencies deps_;
};

// Judges the files of the old copy that a transfer has left on `source`. The list of what was copied is the
// transfer's forwarding entries. Loop thread only.
class OldCopyRule {
 public:
  enum class Proof : std::uint8_t {
    // Looks at the old copy alone.
    unchanged,
    // Also finds the new copy, and compares bytes, ACLs and extended attributes unless the ctimes vouch for
    // them.
    copy_is_same,
    // Like copy_is_same, for a file that has just passed that. A share's ctimes then vouch too.
    copy_is_still_same,
  };

  OldCopyRule(DeletionRule& rule, Backend& source, TransferId transfer)
      : rule_(rule), source_(source), transfer_(transfer) {}

  // Call it if some of the old copy has been deleted already, which changes the ctime of other hard links.
  void ignore_ctimes() { compares_ctimes_ = false; }

  // When, by the source's clock, the last name was renamed into the old copy's folder.
  void set_time_of_retiring(Timestamp time) { retired_at_ = time; }

  // The guard refers to this object.
  std::function<Async<Verdict>(Removal::Candidate)> guard(Proof proof) {
    return std::bind_front(&OldCopyRule::judge, this, proof);
  }

  // How many files of the list it has been asked about.
  std::uint64_t files_seen() const { return files_seen_; }

 private:
  struct Comparison;

  Async<Verdict> judge(Proof proof, Removal::Candidate old);
  Async<Verdict> check_copy(Proof proof, Removal::Candidate old, bool is_later_link, Forward entry,
                            CurrentLocation current);
  Async<bool> has_same_bytes(Proof proof, Entry old, Forward entry, Backend* holder, Entry copy,
                             bool is_untouched);
  Async<Comparison*> comparison_with(Backend* holder);
  Async<bool> compare(Comparison* comparison, Entry old, Handle copy);

  struct Comparison {
    Transfer transfer;
    bool spools = false;
  };

  DeletionRule& rule_;
  Backend& source_;
  TransferId transfer_;
  bool compares_ctimes_ = true;
  Timestamp retired_at_;
  std::uint64_t files_seen_ = 0;
  std::unordered_set<Handle> linked_files_seen_;
  MoveReport progress_;
  std::map<BackendId, Comparison> comparisons_;
};

}  // namespace nas
