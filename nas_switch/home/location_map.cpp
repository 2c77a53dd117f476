#include "nas_switch/home/location_map.hpp"

#include "nas_switch/limits/namespace.hpp"

namespace nas {

Whereabouts::Whereabouts(const Catalog& catalog, ForwardingTable& table, const Backends& backends)
    : catalog_(catalog),
      table_(table),
      backends_(backends),
      residences_(limits::cached_forwards),
      identities_(limits::cached_forwards) {}

Result<Residence> Whereabouts::residence_of(const Identity& identity) {
  TRY(auto residence, forwarded(identity));
  const auto* heard = hearsay_ ? hearsay_->find(identity) : nullptr;
  if (heard != nullptr && heard->generation > residence.generation) residence = *heard;
  if (const auto* junction = catalog_.junction_of(identity)) {
    residence.location = junction->directory;
  } else if (residence.generation == Generation::born) {
    // Its junction has dissolved, and this site, which had only the stub, took no part in its moves.
    residence.location = catalog_.mapped_root(identity).value_or(residence.location);
  }
  return residence;
}

void Whereabouts::learn(const Sighting& sighting) {
  if (sighting.generation == Generation::born || backends_.is_here(sighting.location.backend)) return;
  if (!hearsay_) hearsay_.emplace(limits::cached_forwards);
  const auto* heard = hearsay_->find(sighting.identity);
  if (heard == nullptr || heard->generation < sighting.generation)
    hearsay_->put(sighting.identity, {sighting.location, sighting.generation});
}

Result<Identity> Whereabouts::identity_at(const Location& location) {
  if (const auto* junction = catalog_.junction_at(location)) return junction->identity;
  if (table_.empty()) return Identity{location};
  if (const auto* cached = identities_.find(location); cached != nullptr && cached->epoch == catalog_.epoch())
    return cached->value;
  TRY(const auto entries, table_.at(location));
  const auto entry = first_committed(entries);
  const auto found = entry ? entry->identity : Identity{location};
  identities_.put(location, {found, catalog_.epoch()});
  return found;
}

Result<std::optional<Forward>> Whereabouts::entry_in_force(const Identity& identity) {
  TRY(const auto entries, table_.of(identity));
  return first_committed(entries);
}

Async<> Whereabouts::mask_ctime(Identity identity, TimeMask mask) {
  CO_TRY(auto entry, entry_in_force(identity));
  if (!entry) entry = Forward{.identity = identity, .location = identity.birth, .origin = identity.birth};
  entry->masks.ctime = mask;
  const auto saved = co_await table_.save(entry->transfer, {*entry});
  residences_.erase(identity);
  co_return saved;
}

Result<Residence> Whereabouts::forwarded(const Identity& identity) {
  if (table_.empty()) return Residence{identity.birth};
  if (const auto* cached = residences_.find(identity); cached != nullptr && cached->epoch == catalog_.epoch())
    return cached->value;
  TRY(const auto entry, entry_in_force(identity));
  const auto found =
      entry ? Residence{entry->location, entry->generation, entry->masks} : Residence{identity.birth};
  residences_.put(identity, {found, catalog_.epoch()});
  return found;
}

std::optional<Forward> Whereabouts::first_committed(const std::vector<Forward>& entries) const {
  for (const auto& entry : entries) {
    if (!catalog_.uncommitted().contains(entry.transfer)) return entry;
  }
  return std::nullopt;
}

}  // namespace nas
