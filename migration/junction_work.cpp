#include "migration/junction_work.hpp"

#include "migration/reserved_directory.hpp"
#include "nas_switch/cluster/messages.hpp"

namespace nas {
namespace {

struct Dissolve {
  static constexpr std::string_view procedure = "dissolve";
  using Reply = void;
};

// Clients are not to wait behind a commit that cannot be made, nor to keep copies of what it disturbs.
Async<Gate::ExclusiveGuard> hold_alone(Estate estate, FileSet files) {
  CO_ENSURE(co_await estate.catalog.confirm());
  CO_TRY(auto held, co_await estate.gate.enter_exclusive(files));
  CO_ENSURE(co_await estate.leases.recall(files));
  co_return held;
}

Async<KeptTimes> times_of(Estate estate, const Backend& backend, Identity directory) {
  CO_TRY(const auto current, estate.locations.location_of(directory));
  CO_TRY(const auto attributes, co_await backend.call(op::GetAttributes{current.location.handle}));
  co_return KeptTimes{directory, attributes.mtime, current.masks.ctime(attributes.ctime)};
}

std::optional<Junction> if_dissolvable(Estate estate, const Identity& identity) {
  const auto* junction = estate.catalog.junction_of(identity);
  if (junction == nullptr || junction->stub.backend != junction->directory.backend ||
      estate.catalog.is_retiring(identity)) {
    return std::nullopt;
  }
  const auto backend = estate.backends.find(junction->directory.backend);
  if (!backend || !(*backend)->is_here() || (*backend)->root() == junction->directory.handle)
    return std::nullopt;
  return *junction;
}

Async<> dissolve(Estate estate, IntentLog& journal, Identity identity) {
  const auto seen = if_dissolvable(estate, identity);
  if (!seen) co_return Result<>();
  CO_TRY(auto* backend, estate.backends.find(seen->stub.backend));
  // Finding a name can take long, so it is done once before anybody is kept waiting.
  CO_TRY(const auto first_look, co_await backend->name_of(seen->stub.handle));
  CO_TRY(const auto from, co_await backend->name_of(seen->directory.handle));
  CO_TRY(const auto parent, estate.locations.identity_at(first_look.directory));
  Intent intent{.id = new_transfer_id(),
                .backend = backend->id(),
                .held = {identity.file_id(), parent.file_id()},
                .subject = seen->directory.handle,
                .from = from};

  CO_TRY(const auto held, co_await hold_alone(estate, files_of(intent)));
  intent.ended = if_dissolvable(estate, identity);
  if (!intent.ended) co_return Result<>();
  if (intent.ended->stub != seen->stub || intent.ended->directory != seen->directory)
    co_return fail(Errc::unavailable);
  CO_TRY(intent.to, co_await backend->name_of(seen->stub.handle));
  if (intent.to->directory != first_look.directory) co_return fail(Errc::unavailable);
  for (const auto& directory : {identity, parent}) {
    CO_TRY(const auto times, co_await times_of(estate, *backend, directory));
    intent.kept_times.push_back(times);
  }
  co_return co_await journal.carry_out(std::move(intent));
}

}  // namespace

Async<> dissolve_junctions(Estate estate, IntentLog& journal) {
  std::vector<Identity> junctions;
  for (const auto& [key, junction] : estate.catalog.junctions()) junctions.push_back(junction.identity);
  Result<> outcome;
  for (const auto& junction : junctions) {
    CO_ENSURE(estate.stopping.check());
    if (auto dissolved = co_await dissolve(estate, journal, junction); !dissolved)
      outcome = std::move(dissolved);
  }
  co_return outcome;
}

void offer_dissolving(Estate estate, IntentLog& journal) {
  answer<Dissolve>(estate.peers,
                   [estate, &journal](auto, auto) { return dissolve_junctions(estate, journal); });
}

Async<> dissolve_at_home_of(Estate estate, BackendId backend) {
  CO_TRY(const auto* holder, estate.backends.find(backend));
  co_return co_await ask(estate.peers, holder->home(), Dissolve());
}

Async<> set_aside(Estate estate, IntentLog& journal, Identity junction, std::string label) {
  CO_TRY(const auto current, estate.locations.location_of(junction));
  CO_TRY(auto* backend, estate.backends.find(current.location.backend));
  const auto& directory = current.location.handle;
  CO_ENSURE(co_await backend->name_of(directory));  // Remembered, so that it is quick while clients wait.
  CO_TRY(const auto folder, co_await backend->reserved_directory({reserved::moved, label}));

  CO_TRY(const auto held, co_await hold_alone(estate, {junction.file_id()}));
  CO_TRY(const auto from, co_await backend->name_of(directory));
  if (from.directory.handle == folder) co_return Result<>();
  CO_TRY(const auto times, co_await times_of(estate, *backend, junction));
  co_return co_await journal.carry_out({.id = new_transfer_id(),
                                        .backend = backend->id(),
                                        .held = {junction.file_id()},
                                        .subject = directory,
                                        .from = from,
                                        .to = Name{backend->at(folder), from.name},
                                        .kept_times = {times}});
}

}  // namespace nas
