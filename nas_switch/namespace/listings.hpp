#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/namespace/router.hpp"

namespace nas {

// Lists directories so that a listing begun before a move can be finished after it. The order and the cookies
// then come from the old copy, and all else from the new one. Its handles are identities. Loop thread only.
class Listings {
 public:
  struct Dependencies {
    Clock& clock;
    Catalog& catalog;
    ForwardingTable& table;
    LocationMap& locations;
    Backends& backends;
    Peers& peers;
    Router& router;
  };

  explicit Listings(const Dependencies& deps);

  Answer<op::List> list(Caller caller, op::List request);

  // When a listing of a directory on this backend, or of its old copy there, was last left unfinished.
  std::optional<Instant> last_unfinished(BackendId backend) const;

  void record_unfinished(BackendId backend) { unfinished_[backend] = deps_.clock.instant(); }

 private:
  struct OldPage {
    std::vector<ListedName> names;
    bool end = false;
  };
  // Asks a site for a page of the old copy's listing. A site that did not hold that generation answers
  // Errc::not_found.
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

  Dependencies deps_;
  RecentMap<std::uint64_t, ListingVerifier> verifiers_;  // By directory and cookie.
  std::map<BackendId, Instant> unfinished_;
};

}  // namespace nas
