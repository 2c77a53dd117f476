#include "nas_switch/home/location_map.hpp"

#include "nas_switch/limits/namespace.hpp"

namespace nas {

LocationMap::LocationMap(const Catalog& catalog, ForwardingTable& table, const Backends& backends)
    : catalog_(catalog),
      table_(table),
      backends_(backends),
      current_locations_(limits::cached_forwards),
      identities_(limits::cached_forwards) {}

Result<CurrentLocation> LocationMap::location_of(const Identity& identity) {
  TRY(auto current, forwarded(identity));
  const auto* known = hints_ ? hints_->find(identity) : nullptr;
  if (known != nullptr && known->generation > current.generation) current = *known;
  if (const auto* junction = catalog_.junction_of(identity)) {
    current.location = junction->directory;
  } else if (current.generation == Generation::born) {
    // Its junction has dissolved, and this site, which had only the stub, took no part in its moves.
    current.location = catalog_.mapped_root(identity).value_or(current.location);
  }
  return current;
}

void LocationMap::learn(const LocationHint& hint) {
  if (hint.generation == Generation::born || backends_.is_here(hint.location.backend)) return;
  if (!hints_) hints_.emplace(limits::cached_forwards);
  const auto* known = hints_->find(hint.identity);
  if (known == nullptr || known->generation < hint.generation)
    hints_->put(hint.identity, {hint.location, hint.generation});
}

Result<Identity> LocationMap::identity_at(const Location& location) {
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

Result<std::optional<Forward>> LocationMap::entry_in_force(const Identity& identity) {
  TRY(const auto entries, table_.of(identity));
  return first_committed(entries);
}

Async<> LocationMap::mask_ctime(Identity identity, TimeMask mask) {
  CO_TRY(auto entry, entry_in_force(identity));
  if (!entry) entry = Forward{.identity = identity, .location = identity.birth, .origin = identity.birth};
  entry->masks.ctime = mask;
  const auto saved = co_await table_.save(entry->transfer, {*entry});
  current_locations_.erase(identity);
  co_return saved;
}

Result<CurrentLocation> LocationMap::forwarded(const Identity& identity) {
  if (table_.empty()) return CurrentLocation{identity.birth};
  if (const auto* cached = current_locations_.find(identity);
      cached != nullptr && cached->epoch == catalog_.epoch())
    return cached->value;
  TRY(const auto entry, entry_in_force(identity));
  const auto found = entry ? CurrentLocation{entry->location, entry->generation, entry->masks}
                           : CurrentLocation{identity.birth};
  current_locations_.put(identity, {found, catalog_.epoch()});
  return found;
}

std::optional<Forward> LocationMap::first_committed(const std::vector<Forward>& entries) const {
  for (const auto& entry : entries) {
    if (!catalog_.uncommitted().contains(entry.transfer)) return entry;
  }
  return std::nullopt;
}

}  // namespace nas
