#include "nas_switch/namespace/router.hpp"

#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/limits/namespace.hpp"
#include "nas_switch/namespace/synthetic_tree.hpp"

namespace nas {
namespace {

template <class Request>
Handle subject_of(const Request& request) {
  if constexpr (requires { request.directory; }) {
    return request.directory;
  } else if constexpr (requires { request.file; }) {
    return request.file;
  } else {
    return handle_of(Router::root());
  }
}

}  // namespace

Router::Router(const Dependencies& deps, Executor executor, SiteCache* cache)
    : deps_(deps), cache_(cache), fetches_(std::move(executor)) {}

Identity Router::root() { return {{BackendId::synthetic, SyntheticTree::handle_of_path("/")}}; }

Result<Backend*> Router::reachable_backend(const Handle& file) {
  TRY(const auto current, deps_.locations.location_of(identity_of(file)));
  auto backend = deps_.backends.find(current.location.backend);
  if (!backend) return nullptr;
  return (*backend)->is_here() || !deps_.peers.is_cut_off((*backend)->home()) ? *backend : nullptr;
}

template <class Request>
Answer<Request> Router::send(Backend& backend, Caller caller, Request request) {
  if (backend.is_here()) return deps_.servers.of(backend).call(std::move(caller), std::move(request));
  return narrow<Request>(cache_->call(&backend, std::move(caller), std::move(request)));
}

template <class Request>
Answer<Request> Router::call(Caller caller, Request request) {
  const auto subject = subject_of(request);
  Result<typename Request::Reply> reply;
  if constexpr (std::is_same_v<Request, op::Lookup>) {
    reply = co_await find(std::move(caller), std::move(request));
    if (reply && deps_.catalog.junction_of(identity_of(reply->entry.handle)) != nullptr) {
      CO_TRY(reply->entry.attributes, co_await call(Caller::root(), op::GetAttributes{reply->entry.handle}));
    }
    co_return reply;
  }
  if constexpr (RunsOnce<Request>) {
    if (deps_.outcomes.was_unanswered(caller.request_id)) {
      if (auto earlier = co_await deps_.outcomes.recover(caller.request_id))
        co_return reply_to<Request>(std::move(*earlier));
    }
  }
  for (auto redirects = deps_.locator.redirects();;) {
    if constexpr (std::is_same_v<Request, op::Link>) CO_ENSURE(co_await check_same_backend(request));
    CO_TRY(auto* backend, reachable_backend(subject));
    if (backend == nullptr) {
      CO_TRY(backend, co_await deps_.locator.likely_backend(identity_of(subject)));
    }
    reply = co_await send(*backend, caller, request);
    if (RunsOnce<Request> && failed_with(reply, Errc::unavailable) && !backend->is_here())
      deps_.outcomes.note_unanswered(caller.request_id, backend->home());
    if (!failed_with(reply, Errc::moved)) break;
    CO_ENSURE(co_await redirects.go_on());
  }
  if constexpr (std::is_same_v<Request, op::List>) {
    if (reply) co_await fill_in_junctions(&*reply);
  }
  co_return reply;
}

Answer<op::Lookup> Router::find(Caller caller, op::Lookup request) {
  for (auto redirects = deps_.locator.redirects();;) {
    Result<op::Lookup::Reply> reply;
    if (leaves_junction(request)) {
      reply = co_await parent_of_junction(caller, request);
    } else {
      CO_TRY(auto* backend, reachable_backend(request.directory));
      if (backend == nullptr) {
        CO_TRY(backend, co_await deps_.locator.likely_backend(identity_of(request.directory)));
      }
      const auto junction_changes = deps_.catalog.junction_changes();
      reply = co_await send(*backend, caller, request);
      // No fence holds a directory that is left behind, so its parent may have moved meanwhile.
      if (request.name == ".." && junction_changes != deps_.catalog.junction_changes())
        reply = fail(Errc::moved);
    }
    if (!failed_with(reply, Errc::moved)) co_return reply;
    CO_ENSURE(co_await redirects.go_on());
  }
}

// The home refuses to link files on different backends. So a wrong "same backend" does no harm here, and only
// "different" must be confirmed.
Async<> Router::check_same_backend(op::Link request) {
  CO_TRY(auto file, deps_.locations.location_of(identity_of(request.file)));
  CO_TRY(auto directory, deps_.locations.location_of(identity_of(request.directory)));
  for (auto redirects = deps_.locator.redirects(); file.location.backend != directory.location.backend;) {
    const auto revision = deps_.catalog.revision();
    CO_TRY(file, co_await deps_.locator.confirmed_location(identity_of(request.file)));
    CO_TRY(directory, co_await deps_.locator.confirmed_location(identity_of(request.directory)));
    if (file.location.backend == directory.location.backend) break;
    if (revision == deps_.catalog.revision())
      co_return fail(deps_.backends.find(file.location.backend) ? Errc::cross_backend : Errc::stale);
    CO_ENSURE(co_await redirects.go_on());
  }
  co_return Result<>();
}

bool Router::leaves_junction(const op::Lookup& request) const {
  return request.name == ".." && deps_.catalog.junction_of(identity_of(request.directory)) != nullptr;
}

Answer<op::Lookup> Router::parent_of_junction(Caller caller, op::Lookup request) {
  // The directory's own permissions, not the stub's, decide who may search it.
  CO_TRY(const auto itself, co_await call(caller, op::Lookup{request.directory, "."}));
  const auto stub = [&] {
    const auto* junction = deps_.catalog.junction_of(identity_of(request.directory));
    return junction != nullptr ? std::optional(junction->stub) : std::nullopt;
  };
  const auto asked = stub();
  if (!asked) co_return fail(Errc::moved);
  CO_TRY(auto* backend, deps_.backends.find(asked->backend));
  auto reply = co_await send(*backend, Caller::root(), request);
  if (stub() != asked) co_return fail(Errc::moved);  // Its parent has moved meanwhile.
  if (reply) reply->directory = itself.entry.attributes;
  co_return reply;
}

Task<> Router::fill_in_junctions(op::List::Reply* page) {
  std::vector<std::pair<op::List::Item*, std::shared_ptr<Fetch>>> wanted;
  for (auto& item : page->items) {
    if (!item.entry || deps_.catalog.junction_of(identity_of(item.entry->handle)) == nullptr) continue;
    if (slow_junctions_.contains(identity_of(item.entry->handle))) {
      item.entry.reset();
      continue;
    }
    wanted.emplace_back(&item, std::make_shared<Fetch>());
    fetches_.spawn(fetch(identity_of(item.entry->handle), wanted.back().second));
  }
  if (wanted.empty()) co_return;

  const auto deadline = deps_.clock.instant() + limits::junction_timeout;
  for (const auto& [item, fetched] : wanted) {
    if (!fetched->attributes)
      co_await fetched->finished.wait_for(deps_.clock, deadline - deps_.clock.instant());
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
