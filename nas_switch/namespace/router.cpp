#include "nas_switch/namespace/router.hpp"

#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/namespace.hpp"
#include "nas_switch/namespace/synthetic_tree.hpp"

namespace nas {

Router::Router(Estate estate, Executor executor) : estate_(estate), fetches_(std::move(executor)) {
  for (auto& [id, backend] : estate_.backends) homes_.try_emplace(id, estate_, backend);
}

Identity Router::root() { return {{BackendId::synthetic, SyntheticTree::handle_of_path("/")}}; }

Result<Home*> Router::home_of(const Handle& file) {
  TRY(const auto residence, estate_.whereabouts.residence_of(identity_of(file)));
  const auto home = homes_.find(residence.location.backend);
  if (home == homes_.end()) return fail(Errc::stale);
  return &home->second;
}

template <class Request>
Result<Home*> Router::home_for(const Request& request) {
  Result<Home*> common = nullptr;
  for_each_handle(request, [&](const Handle& handle) {
    if (!common) return;
    const auto home = home_of(handle);
    common = home && *common != nullptr && *home != *common ? fail(Errc::cross_backend) : home;
  });
  return common;
}

template <class Request>
Answer<Request> Router::call(Caller caller, Request request) {
  Result<typename Request::Reply> reply = fail(Errc::moved);
  while (failed_with(reply, Errc::moved)) {
    if constexpr (std::is_same_v<Request, op::Lookup>) {
      if (leaves_junction(request)) {
        reply = co_await parent_of_junction(caller, request);
        continue;
      }
    }
    CO_TRY(auto* home, home_for(request));
    reply = co_await home->call(caller, request);
    if constexpr (std::is_same_v<Request, op::Lookup>) {
      // No fence holds a directory that is left behind, so its parent may have moved meanwhile.
      if (leaves_junction(request)) reply = fail(Errc::moved);
    }
  }
  if (!reply) co_return reply;

  if constexpr (std::is_same_v<Request, op::List>) {
    co_await fill_in_junctions(&*reply);
  } else if constexpr (std::is_same_v<Request, op::Lookup>) {
    if (estate_.catalog.junction_of(identity_of(reply->entry.handle)) != nullptr) {
      CO_TRY(reply->entry.attributes, co_await call(Caller::root(), op::GetAttributes{reply->entry.handle}));
    }
  }
  co_return reply;
}

bool Router::leaves_junction(const op::Lookup& request) const {
  return request.name == ".." && estate_.catalog.junction_of(identity_of(request.directory)) != nullptr;
}

Answer<op::Lookup> Router::parent_of_junction(Caller caller, op::Lookup request) {
  // The directory itself says who may search it.
  CO_TRY(const auto itself, co_await call(caller, op::Lookup{request.directory, "."}));
  const auto stub = [&] {
    const auto* junction = estate_.catalog.junction_of(identity_of(request.directory));
    return junction != nullptr ? std::optional(junction->stub) : std::nullopt;
  };
  const auto asked = stub();
  if (!asked) co_return fail(Errc::moved);
  const auto home = homes_.find(asked->backend);
  if (home == homes_.end()) co_return fail(Errc::stale);
  auto reply = co_await home->second.call(Caller::root(), request);
  if (stub() != asked) co_return fail(Errc::moved);  // Its parent has moved meanwhile.
  if (reply) reply->directory = itself.entry.attributes;
  co_return reply;
}

Task<> Router::fill_in_junctions(op::List::Reply* page) {
  std::vector<std::pair<op::List::Item*, std::shared_ptr<Fetch>>> wanted;
  for (auto& item : page->items) {
    if (!item.entry || estate_.catalog.junction_of(identity_of(item.entry->handle)) == nullptr) continue;
    if (slow_junctions_.contains(identity_of(item.entry->handle))) {
      item.entry.reset();
      continue;
    }
    wanted.emplace_back(&item, std::make_shared<Fetch>());
    fetches_.spawn(fetch(identity_of(item.entry->handle), wanted.back().second));
  }
  if (wanted.empty()) co_return;

  const auto deadline = estate_.clock.instant() + limits::junction_patience;
  for (const auto& [item, fetched] : wanted) {
    if (!fetched->attributes)
      co_await fetched->finished.wait_for(estate_.clock, deadline - estate_.clock.instant());
    if (!fetched->attributes) slow_junctions_.insert(identity_of(item->entry->handle));
    if (fetched->attributes && *fetched->attributes) {
      item->entry->attributes = **fetched->attributes;
    } else {
      item->entry.reset();
    }
  }
}

Task<> Router::fetch(Identity junction, std::shared_ptr<Fetch> outcome) {
  outcome->attributes = co_await call(Caller::root(), op::GetAttributes{handle_of(junction)});
  slow_junctions_.erase(junction);
  outcome->finished.notify_all();
}

#define NAS_ROUTED(Request) template Answer<op::Request> Router::call(Caller, op::Request);
NAS_EACH_REQUEST(NAS_ROUTED)

}  // namespace nas
