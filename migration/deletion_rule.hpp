#pragma once

#include <unordered_set>

#include "migration/copy/guarded_removal.hpp"
#include "migration/copy/transfer.hpp"

// The guards for guarded_removal.hpp. A file goes only if it is on the list of what was copied, is unchanged,
// and its other copy is on a server now, or a client has since written or removed that copy. An error means
// that this cannot be told now.

namespace nas {

// Lets other sites ask what this one's clients have changed.
void offer_client_changes(Estate estate);

// For the old copy that a transfer has left on `source`. The list is the transfer's forwarding entries.
class OldCopyRule {
 public:
  enum class Proof : std::uint8_t {
    unchanged,     // Looks at the old copy alone.
    copy_exists,   // Also finds the new copy, in its size.
    copy_is_same,  // Also compares bytes, ACLs and extended attributes, unless the ctimes vouch for them.
  };

  OldCopyRule(Estate estate, Backend& source, TransferId transfer)
      : estate_(estate), source_(source), transfer_(transfer) {}

  // For an old copy of which some has been deleted, which changes the ctime of other links.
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
  Async<Verdict> check_copy(Proof proof, Removal::Candidate old, Forward entry, CurrentLocation current);
  Async<bool> has_same_bytes(Proof proof, Entry old, Forward entry, Backend* holder, Entry copy,
                             bool is_untouched);
  Async<Comparison*> comparison_with(Backend* holder);
  Async<bool> compare(Comparison* comparison, Entry old, Handle copy);

  struct Comparison {
    Transfer transfer;
    bool spools = false;
  };

  Estate estate_;
  Backend& source_;
  TransferId transfer_;
  bool compares_ctimes_ = true;
  Timestamp retired_at_;
  std::uint64_t files_seen_ = 0;
  std::unordered_set<Handle> linked_files_seen_;
  MoveReport progress_;
  std::map<BackendId, Comparison> comparisons_;
};

// For the partial copy that a transfer which did not commit has left on `target`. Its other copy is the
// original, which has served throughout, and so only needs to exist and be no shorter.
Async<Verdict> judge_partial_copy(Estate estate, const Backend* target, TransferId transfer,
                                  Removal::Candidate copy);

// For a copy that an admin has been warned of. Only what clients are being served from stays.
Async<Verdict> spare_junctions(Estate estate, const Backend* backend, Removal::Candidate candidate);

}  // namespace nas
