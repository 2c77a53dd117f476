#include "nas_switch/namespace/listings.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

constexpr std::size_t lookups_in_flight = 32;

std::uint64_t key_of(FileId directory, Cookie cookie) { return raw(directory) ^ raw(cookie); }

Async<> fill_in(Router& router, Handle directory, op::List::Item* item) {
  const auto found = co_await router.call(Caller::root(), op::Lookup{directory, item->name});
  if (failed_with(found, Errc::not_found)) co_return Result<>();
  CO_ENSURE(found);
  item->file_id = found->entry.attributes.file_id;
  item->entry = found->entry;
  co_return Result<>();
}

}  // namespace

Listings::Listings(const Dependencies& deps) : deps_(deps), verifiers_(limits::remembered_cookies) {
  answer(deps_.peers, this, &Listings::read_old);
}

Answer<op::List> Listings::list(Caller caller, op::List request) {
  const auto directory = identity_of(request.directory);
  const auto id = directory.file_id();
  const bool goes_on = request.after != Cookie::start;
  // Linux keeps one verifier for all who list a directory, so an old cookie can come with a new verifier.
  if (const auto* remembered = goes_on ? verifiers_.find(key_of(id, request.after)) : nullptr)
    request.verifier = *remembered;

  auto page = co_await deps_.router.call(caller, request);
  if (failed_with(page, Errc::bad_cookie)) {
    page = co_await finish_old(caller, request);
  } else if (page && !page->end) {
    CO_TRY(const auto current, deps_.locations.location_of(directory));
    record_unfinished(current.location.backend);
  }
  if (page && (goes_on || !page->end)) {
    for (const auto& item : page->items) verifiers_.put(key_of(id, item.cookie), page->verifier);
  }
  co_return page;
}

std::optional<Instant> Listings::last_unfinished(BackendId backend) const {
  const auto found = unfinished_.find(backend);
  return found == unfinished_.end() ? std::nullopt : std::optional(found->second);
}

Answer<op::List> Listings::finish_old(Caller caller, op::List request) {
  const auto generation = generation_of(request.verifier);
  if (request.verifier == ListingVerifier()) co_return fail(Errc::bad_cookie);
  CO_TRY(const auto access,
         co_await deps_.router.call(caller, op::CheckAccess{request.directory, may::read | may::lookup}));
  if ((access.granted & may::read) == 0) co_return fail(Errc::access_denied);

  op::List::Reply page{.verifier = request.verifier, .directory = access.attributes};
  for (auto after = scramble(request.after, generation); page.items.empty() && !page.end;) {
    CO_TRY(const auto old,
           co_await read_old_anywhere({identity_of(request.directory), generation, after, request.size}));
    page.end = old.end;
    for (const auto& listed : old.names) {
      after = listed.cookie;
      page.items.push_back({listed.name, scramble(listed.cookie, generation)});
    }
    CO_ENSURE(co_await for_each_index(page.items.size(), lookups_in_flight, [&](std::size_t i) {
      return fill_in(deps_.router, request.directory, &page.items[i]);
    }));
    std::erase_if(page.items, [](const auto& item) { return !item.entry; });
  }
  if ((access.granted & may::lookup) == 0) {
    for (auto& item : page.items) item.entry.reset();
  }
  co_return page;
}

Async<Listings::OldPage> Listings::read_old_anywhere(ReadOld request) {
  auto outcome = Errc::bad_cookie;
  for (const auto& site : deps_.peers.sites()) {
    if (deps_.peers.is_cut_off(site)) {
      outcome = Errc::unavailable;
      continue;
    }
    auto page = co_await ask(deps_.peers, site, request);
    if (!failed_with(page, Errc::not_found)) co_return page;
  }
  co_return fail(outcome);
}

Async<Listings::OldPage> Listings::read_old(ReadOld request) {
  CO_TRY(const auto entries, deps_.table.of(request.directory));
  const auto found = std::ranges::find_if(entries, [&](const Forward& entry) {
    return entry.generation == next(request.generation) &&
           !deps_.catalog.uncommitted().contains(entry.transfer);
  });
  if (found == entries.end()) co_return fail(Errc::not_found);
  const auto& departure = *found;
  const auto backend = deps_.backends.find(departure.origin.backend);
  if (backend && !(*backend)->is_here()) co_return fail(Errc::not_found);
  record_unfinished(departure.origin.backend);
  const auto saved = [&] { return deps_.table.listing(departure.transfer, departure.origin, request.after); };
  CO_TRY(auto names, saved());
  if (!names) {
    if (!backend || !has_old_copy(departure.transfer)) co_return fail(Errc::bad_cookie);
    const auto page = co_await (*backend)->call(
        op::List{.directory = departure.origin.handle, .after = request.after, .size = request.size});
    // Retiring saves a directory's listing before it takes anything out of it, perhaps just now.
    CO_TRY(names, saved());
    if (!names) {
      if (failed_with(page, Errc::stale) || (page && page->items.empty() && !page->end))
        co_return fail(Errc::bad_cookie);
      CO_ENSURE(page);
      OldPage old{.end = page->end};
      for (const auto& item : page->items) old.names.push_back({item.cookie, item.name});
      co_return old;
    }
  }
  co_return OldPage{.names = *names, .end = names->empty()};
}

bool Listings::has_old_copy(TransferId transfer) const {
  return std::ranges::any_of(deps_.catalog.moves(), [&](const auto& keyed) {
    const auto source = keyed.second.report.source;
    return keyed.second.transfer == transfer && source != SourceState::purging &&
           source != SourceState::purged;
  });
}

}  // namespace nas
