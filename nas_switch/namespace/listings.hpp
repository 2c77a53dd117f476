#pragma once

#include "nas_switch/namespace/router.hpp"

namespace nas {

// Lists directories so that a listing begun before a move can be finished after it: the order and the
// cookies come from the old copy, and all else from the new one. Its handles are identities.
class Listings {
 public:
  Listings(Estate estate, Router& router);

  Answer<op::List> list(Caller caller, op::List request);

  // When a listing of a directory on this backend, or of its old copy there, was last left unfinished.
  std::optional<Instant> last_unfinished(BackendId backend) const;

  void note_unfinished(BackendId backend) { unfinished_[backend] = estate_.clock.instant(); }

 private:
  struct OldPage {
    std::vector<ListedName> names;
    bool end = false;
  };
  // Errc::not_found from a site that did not hold that generation.
  struct ReadOld {
    static constexpr std::string_view procedure = "read-old-listing";
    using Reply = OldPage;
    Identity directory;
    Generation generation{};
    Cookie after{};
    Bytes size;
  };

  Answer<op::List> finish_old(Caller caller, op::List request);
  Async<OldPage> read_old_anywhere(ReadOld request);
  Async<OldPage> read_old(ReadOld request);
  bool has_old_copy(TransferId transfer) const;

  Estate estate_;
  Router& router_;
  RecentMap<std::uint64_t, ListingVerifier> verifiers_;  // By directory and cookie.
  std::map<BackendId, Instant> unfinished_;
};

}  // namespace nas
