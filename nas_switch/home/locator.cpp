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

Answer<WhereIs> tell_location(LocationMap* locations, std::string, WhereIs message) {
  co_return locations->location_of(message.identity);
}

Answer<WhatIsAt> tell_identity(LocationMap* locations, std::string, WhatIsAt message) {
  co_return locations->identity_at(message.location);
}

Async<CurrentLocation> learn_from(Estate estate, std::string site, Identity identity) {
  CO_TRY(const auto current, co_await ask(estate.peers, site, WhereIs{identity}));
  estate.locations.learn({identity, current.location, current.generation});
  co_return current;
}

Async<> ask_if_reachable(Estate estate, std::string site, Identity identity, bool* all_answered) {
  if (estate.peers.is_cut_off(site) || !co_await learn_from(estate, site, identity)) *all_answered = false;
  co_return Result<>();
}

Result<Backend*> backend_by_hint(Estate estate, const Identity& identity) {
  TRY(const auto current, estate.locations.location_of(identity));
  return estate.backends.find(current.location.backend);
}

}  // namespace

void serve_location_queries(Estate estate) {
  answer<WhereIs>(estate.peers, std::bind_front(tell_location, &estate.locations));
  answer<WhatIsAt>(estate.peers, std::bind_front(tell_identity, &estate.locations));
}

Async<Backend*> likely_backend(Estate estate, Identity identity) {
  auto backend = backend_by_hint(estate, identity);
  if (!estate.peers.is_cluster() || (backend && !estate.peers.is_cut_off((*backend)->home())))
    co_return backend;
  const auto& sites = estate.peers.sites();
  bool all_answered = true;
  (void)co_await for_each_index(sites.size() - 1, sites.size(), [&](std::size_t i) {
    return ask_if_reachable(estate, sites[i + 1], identity, &all_answered);
  });
  backend = backend_by_hint(estate, identity);
  if (!backend && !all_answered) co_return fail(Errc::unavailable);
  co_return backend;
}

Async<CurrentLocation> confirmed_location(Estate estate, Identity identity) {
  if (!estate.peers.is_cluster()) co_return estate.locations.location_of(identity);
  for (RedirectRetry redirects(estate);;) {
    CO_TRY(const auto* backend, co_await likely_backend(estate, identity));
    if (backend->is_here()) co_return estate.locations.location_of(identity);
    CO_TRY(const auto current, co_await learn_from(estate, backend->home(), identity));
    if (current.location.backend == backend->id()) co_return current;
    CO_ENSURE(co_await redirects.go_on());
  }
}

Async<Identity> confirmed_identity(Estate estate, Location location) {
  CO_TRY(const auto* backend, estate.backends.find(location.backend));
  co_return co_await ask(estate.peers, backend->home(), WhatIsAt{location});
}

Async<> RedirectRetry::go_on() {
  if (tries_++ == 0) deadline_ = clock_.instant() + limits::request_timeout;
  if (clock_.instant() >= deadline_ || stopping_.raised()) co_return fail(Errc::unavailable);
  if (tries_ > limits::quick_redirections) co_await clock_.sleep(limits::redirection_pause);
  co_return Result<>();
}

}  // namespace nas
