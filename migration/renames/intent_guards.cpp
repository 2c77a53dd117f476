#include "migration/renames/intent_guards.hpp"

#include "nas_switch/cluster/messages.hpp"

namespace nas {

const Intent* record_of(const Catalog& catalog, TransferId id) {
  const auto found = catalog.intents().find(stored::key_of(Intent{.id = id}));
  return found == catalog.intents().end() ? nullptr : &found->second;
}

struct IntentGuards::Hold {
  static constexpr std::string_view procedure = "hold";
  using Reply = void;
  TransferId intent{};
  Caller caller;
  std::vector<Identity> changed;

  static peer::CallOptions options() { return {.once = true}; }
};

IntentGuards::IntentGuards(const Dependencies& deps) : deps_(deps) {
  for (const auto& [key, intent] : deps_.catalog.intents()) {
    if (std::ranges::count(intent.other_sites, deps_.peers.own_site()) > 0)
      held_[intent.id] = {intent, deps_.gate.seize(files_of(intent))};
  }
  deps_.catalog.observe([this] { release_ended(); });
  answer(deps_.peers, this, &IntentGuards::hold_for_other_site);
}

// The sites are asked in the order of their names, so that two intents never deadlock.
Async<Gate::ExclusiveGuard> IntentGuards::hold_everywhere(Intent intent, Caller caller,
                                                          std::vector<Identity> changed) {
  const Hold message{intent.id, std::move(caller), std::move(changed)};
  std::set<std::string> sites(intent.other_sites.begin(), intent.other_sites.end());
  sites.insert(deps_.peers.own_site());
  Gate::ExclusiveGuard own;
  for (const auto& site : sites) {
    if (site == deps_.peers.own_site()) {
      CO_TRY(own, co_await hold_here(intent, message));
    } else {
      CO_ENSURE(co_await ask(deps_.peers, site, message));
    }
  }
  co_return own;
}

Async<> IntentGuards::hold_for_other_site(Hold message) {
  // A hold from before a restart was taken without waiting for requests in flight, so it is taken again.
  held_.erase(message.intent);
  CO_ENSURE(co_await deps_.catalog.make_durable());
  const auto* record = record_of(deps_.catalog, message.intent);
  if (record == nullptr) co_return fail(Errc::unavailable);
  const auto intent = *record;
  CO_TRY(auto guard, co_await hold_here(intent, std::move(message)));
  held_[intent.id] = {intent, std::move(guard)};
  release_ended();
  co_return Result<>();
}

Async<Gate::ExclusiveGuard> IntentGuards::hold_here(Intent intent, Hold message) {
  CO_TRY(auto guard, co_await deps_.gate.enter_exclusive(files_of(intent)));
  for (const auto& file : message.changed) {
    CO_TRY(const auto current, deps_.locations.location_of(file));
    if (!deps_.file_state.admits(message.caller, current.location)) co_return fail(Errc::locked);
  }
  CO_ENSURE(co_await deps_.leases.recall(files_of(intent)));
  co_return guard;
}

void IntentGuards::release_ended() {
  std::erase_if(held_, [this](const auto& held) {
    const auto* record = record_of(deps_.catalog, held.first);
    return (record == nullptr || record->other_sites.empty()) && report_changes(held.second.intent);
  });
}

Result<> IntentGuards::report_changes(const Intent& intent) {
  for (const auto file : intent.held) deps_.gate.report({file});
  deps_.leases.start_recall(files_of(intent));
  for (const auto& name : {std::optional(intent.from), intent.to, intent.old_name}) {
    if (!name || !deps_.backends.is_here(name->directory.backend)) continue;
    TRY(const auto directory, deps_.locations.identity_at(name->directory));
    deps_.gate.report({directory.file_id(), name->name});
  }
  return {};
}

}  // namespace nas
