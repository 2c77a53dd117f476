#include "nas_switch/backends/pool/search.hpp"

#include <fmt/format.h>

namespace nas::pool {

Async<std::optional<Sighting>> look_at(Member* member, ObjectId id) {
  const auto damage = [&](std::string_view what) {
    return fail(Errc::io, fmt::format("member {}: {} {}", member->name(), path_of(id, Part::card), what));
  };
  Sighting sighting{.member = member, .epoch = member->epoch()};
  CO_TRY(const auto card, co_await member->find(id, Part::card));
  if (!card) co_return std::nullopt;
  sighting.card = card->handle;
  CO_TRY(const auto bytes, co_await member->read(*card));
  auto replayed = replay(bytes);
  if (!replayed) co_return damage(replayed.error().message());
  sighting.replayed = std::move(*replayed);
  if (sighting.replayed.contents.card.is(FileType::regular)) {
    CO_TRY(sighting.data, co_await member->find(id, Part::data));
  }
  // Data is written only after its card.
  if (sighting.replayed.records == 0 && sighting.data && sighting.data->attributes.size > 0_B)
    co_return damage("is damaged; restore it from a backup");
  co_return std::move(sighting);
}

struct Search::Findings {
  std::set<Member*> asked;
  std::set<Member*> awaited;
  std::optional<Sighting> here;
  std::vector<Sighting> others;
  Result<> complete;
  Signal changed;
};

Task<> Search::inquire(Member* member, ObjectId id, std::shared_ptr<Findings> findings) {
  auto seen = co_await look_at(member, id);
  if (!seen) {
    findings->complete = fail(seen.error());
  } else if (*seen && (*seen)->is(Presence::here)) {
    findings->here = std::move(*seen);
  } else if (*seen) {
    findings->others.push_back(std::move(**seen));
  }
  findings->awaited.erase(member);
  findings->changed.notify_all();
}

Async<std::vector<Sighting>> Search::find(ObjectId id, std::vector<Member*> likely) {
  const auto findings = std::make_shared<Findings>();
  const auto ask = [&](Member* member) {
    if (findings->here || !findings->asked.insert(member).second) return;
    findings->awaited.insert(member);
    inquiries_.spawn(inquire(member, id, findings));
  };
  for (auto* member : likely) {
    ask(member);
    if (!findings->here && findings->awaited.contains(member) && member->is_up())
      co_await findings->changed.wait_for(clock_, limits::pool::straggler_timeout);
  }
  // A member that comes back may bring a layout with more holders.
  while (!findings->here) {
    for (const auto& name : std::vector(roster_.layout().holders)) {
      const auto member = roster_.find(name);
      if (member) ask(*member);
      if (!member) findings->complete = fail(member.error());
    }
    if (findings->here || findings->awaited.empty()) break;
    if (co_await findings->changed.wait_for(clock_, limits::pool::straggler_timeout)) continue;
    if (!findings->awaited.empty() && std::ranges::none_of(findings->awaited, &Member::is_up))
      co_return fail(Errc::unavailable,
                     fmt::format("member {} is down", (*findings->awaited.begin())->name()));
  }
  if (findings->here) {
    std::vector<Sighting> only;
    only.push_back(std::move(*findings->here));
    co_return only;
  }
  CO_ENSURE(findings->complete);
  co_return std::move(findings->others);
}

}  // namespace nas::pool
