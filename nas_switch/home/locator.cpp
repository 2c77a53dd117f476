#include "nas_switch/home/locator.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/limits/cluster.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

struct WhereIs {
  static constexpr std::string_view procedure = "where-is";
  using Reply = CurrentLocation;
  Identity identity;
};

struct WhatIsAt {
  static constexpr std::string_view procedure = "what-is-at";
  using Reply = Identity;
  Location location;
};

Answer<WhereIs> answer_where_is(LocationMap* locations, std::string, WhereIs message) {
  co_return locations->location_of(message.identity);
}

Answer<WhatIsAt> answer_what_is_at(LocationMap* locations, std::string, WhatIsAt message) {
  co_return locations->identity_at(message.location);
}

}  // namespace

Async<CurrentLocation> Locator::learn_from(std::string site, Identity identity) {
  CO_TRY(const auto current, co_await ask(peers_, site, WhereIs{identity}));
  locations_.learn({identity, current.location, current.generation});
  co_return current;
}

Async<> Locator::ask_if_reachable(std::string site, Identity identity, bool* all_answered) {
  if (peers_.is_cut_off(site) || !co_await learn_from(site, identity)) *all_answered = false;
  co_return Result<>();
}

Result<Backend*> Locator::backend_by_hint(const Identity& identity) {
  TRY(const auto current, locations_.location_of(identity));
  return backends_.find(current.location.backend);
}

Locator::Locator(Clock& clock, StopFlag& stopping, LocationMap& locations, Backends& backends, Peers& peers)
    : clock_(clock), stopping_(stopping), locations_(locations), backends_(backends), peers_(peers) {
  answer<WhereIs>(peers_, std::bind_front(answer_where_is, &locations_));
  answer<WhatIsAt>(peers_, std::bind_front(answer_what_is_at, &locations_));
}

Async<Backend*> Locator::likely_backend(Identity identity) {
  auto backend = backend_by_hint(identity);
  if (!peers_.is_cluster() || (backend && !peers_.is_cut_off((*backend)->home()))) co_return backend;
  const auto& sites = peers_.sites();
  bool all_answered = true;
  (void)co_await for_each_index(sites.size() - 1, sites.size(), [&](std::size_t i) {
    return ask_if_reachable(sites[i + 1], identity, &all_answered);
  });
  backend = backend_by_hint(identity);
  if (!backend && !all_answered) co_return fail(Errc::unavailable);
  co_return backend;
}

Async<CurrentLocation> Locator::confirmed_location(Identity identity) {
  if (!peers_.is_cluster()) co_return locations_.location_of(identity);
  for (auto tries = redirects();;) {
    CO_TRY(const auto* backend, co_await likely_backend(identity));
    if (backend->is_here()) co_return locations_.location_of(identity);
    CO_TRY(const auto current, co_await learn_from(backend->home(), identity));
    if (current.location.backend == backend->id()) co_return current;
    CO_ENSURE(co_await tries.go_on());
  }
}

Async<Identity> Locator::confirmed_identity(Location location) {
  CO_TRY(const auto* backend, backends_.find(location.backend));
  co_return co_await ask(peers_, backend->home(), WhatIsAt{location});
}

Async<> RedirectRetry::go_on() {
  if (tries_++ == 0) deadline_ = clock_.instant() + limits::request_timeout;
  if (clock_.instant() >= deadline_ || stopping_.raised()) co_return fail(Errc::unavailable);
  if (tries_ > limits::quick_redirections) co_await clock_.sleep(limits::redirection_pause);
  co_return Result<>();
}

}  // namespace nas
