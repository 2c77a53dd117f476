#include "migration/intent_guards.hpp"

#include "nas_switch/cluster/messages.hpp"

namespace nas {

const Crossing* record_of(const Catalog& catalog, TransferId id) {
  const auto found = catalog.crossings().find(stored::key_of(Crossing{.id = id}));
  return found == catalog.crossings().end() ? nullptr : &found->second;
}

struct CrossingHolds::Hold {
  static constexpr std::string_view procedure = "hold";
  using Reply = void;
  TransferId crossing{};
  Caller caller;
  std::vector<Identity> changed;

  static peer::CallOptions options() { return {.once = true}; }
};

CrossingHolds::CrossingHolds(Estate estate) : estate_(estate) {
  for (const auto& [key, crossing] : estate.catalog.crossings()) {
    if (std::ranges::count(crossing.other_sites, estate.peers.own_site()) > 0)
      held_[crossing.id] = {crossing, estate.gate.seize(footprint_of(crossing))};
  }
  estate.catalog.observe([this] { release_ended(); });
  answer(estate.peers, this, &CrossingHolds::hold_for_other_site);
}

// In the order of the sites' names, so that two crossings never wait for each other.
Async<Gate::SolePass> CrossingHolds::hold_everywhere(Crossing crossing, Caller caller,
                                                     std::vector<Identity> changed) {
  const Hold message{crossing.id, std::move(caller), std::move(changed)};
  std::set<std::string> sites(crossing.other_sites.begin(), crossing.other_sites.end());
  sites.insert(estate_.peers.own_site());
  Gate::SolePass own;
  for (const auto& site : sites) {
    if (site == estate_.peers.own_site()) {
      CO_TRY(own, co_await hold_here(crossing, message));
    } else {
      CO_ENSURE(co_await ask(estate_.peers, site, message));
    }
  }
  co_return own;
}

Async<> CrossingHolds::hold_for_other_site(Hold message) {
  held_.erase(message.crossing);  // One from before a restart was taken without waiting for its turn.
  CO_ENSURE(co_await estate_.catalog.make_durable());
  const auto* record = record_of(estate_.catalog, message.crossing);
  if (record == nullptr) co_return fail(Errc::unavailable);
  const auto crossing = *record;
  CO_TRY(auto pass, co_await hold_here(crossing, std::move(message)));
  held_[crossing.id] = {crossing, std::move(pass)};
  release_ended();
  co_return Result<>();
}

Async<Gate::SolePass> CrossingHolds::hold_here(Crossing crossing, Hold message) {
  CO_TRY(auto pass, co_await estate_.gate.enter_alone(footprint_of(crossing)));
  for (const auto& file : message.changed) {
    CO_TRY(const auto residence, estate_.whereabouts.residence_of(file));
    if (!estate_.notes.admits(message.caller, residence.location, estate_.clock.now()))
      co_return fail(Errc::locked);
  }
  CO_ENSURE(co_await estate_.leases.recall(footprint_of(crossing)));
  co_return pass;
}

void CrossingHolds::release_ended() {
  std::erase_if(held_, [this](const auto& held) {
    const auto* record = record_of(estate_.catalog, held.first);
    return (record == nullptr || record->other_sites.empty()) &&
           report_crossing(estate_, held.second.crossing);
  });
}

Result<> report_crossing(Estate estate, const Crossing& crossing) {
  for (const auto file : crossing.held) estate.gate.report({file});
  estate.leases.start_recall(footprint_of(crossing));
  for (const auto& name : {std::optional(crossing.from), crossing.to, crossing.old_name}) {
    if (!name || !estate.backends.is_here(name->directory.backend)) continue;
    TRY(const auto directory, estate.whereabouts.identity_at(name->directory));
    estate.gate.report({directory.file_id(), name->name});
  }
  return {};
}

}  // namespace nas
