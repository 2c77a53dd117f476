#pragma once

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"

namespace nas {

struct CurrentLocation {
  Location location;
  Generation generation{};
  TimeMasks masks;
};

// What one site tells another about a file that has moved.
struct LocationHint {
  Identity identity;
  Location location;
  Generation generation{};
};

// Translates between a file's identity and its present location, using the junctions and the forwarding
// table. In a cluster it knows for certain whether a file is at this site. For a file elsewhere it has only
// location hints, which may be out of date; see Locator. Lookups never wait. Loop thread only.
class LocationMap {
 public:
  LocationMap(const Catalog& catalog, ForwardingTable& table, const Backends& backends);

  Result<CurrentLocation> location_of(const Identity& identity);

  // A stub has the identity of its junction.
  Result<Identity> identity_at(const Location& location);

  void learn(const LocationHint& hint);

  // The entry that says where the file is; nothing if it is where it was born.
  Result<std::optional<Forward>> entry_in_force(const Identity& identity);

  // Durably hides a change of ctime that the switch itself has caused. The caller holds the file exclusively.
  Async<> mask_ctime(Identity identity, TimeMask mask);

 private:
  // Outdated once the catalog's epoch has risen. Emptying the caches then would lengthen the cut-over.
  template <class Value>
  struct Cached {
    Value value;
    std::uint64_t epoch = 0;
  };

  Result<CurrentLocation> forwarded(const Identity& identity);
  std::optional<Forward> first_committed(const std::vector<Forward>& entries) const;

  const Catalog& catalog_;
  ForwardingTable& table_;
  const Backends& backends_;
  std::optional<RecentMap<Identity, CurrentLocation>> hints_;
  RecentMap<Identity, Cached<CurrentLocation>> current_locations_;
  RecentMap<Location, Cached<Identity>> identities_;
};

}  // namespace nas
