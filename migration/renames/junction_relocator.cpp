#include "migration/renames/junction_relocator.hpp"

#include "migration/reserved_directory.hpp"
#include "nas_switch/cluster/messages.hpp"

namespace nas {
namespace {

struct Dissolve {
  static constexpr std::string_view procedure = "dissolve";
  using Reply = void;
};

}  // namespace

// Clients are not to wait behind a commit that cannot be made, nor to keep copies of what it disturbs.
Async<Gate::ExclusiveGuard> JunctionRelocator::hold_exclusively(FileSet files) {
  CO_ENSURE(co_await deps_.catalog.confirm());
  CO_TRY(auto held, co_await deps_.gate.enter_exclusive(files));
  CO_ENSURE(co_await deps_.leases.recall(files));
  co_return held;
}

Async<KeptTimes> JunctionRelocator::times_of(const Backend& backend, Identity directory) {
  CO_TRY(const auto current, deps_.locations.location_of(directory));
  CO_TRY(const auto attributes, co_await backend.call(op::GetAttributes{current.location.handle}));
  co_return KeptTimes{directory, attributes.mtime, current.masks.ctime(attributes.ctime)};
}

std::optional<Junction> JunctionRelocator::if_dissolvable(const Identity& identity) {
  const auto* junction = deps_.catalog.junction_of(identity);
  if (junction == nullptr || junction->stub.backend != junction->directory.backend ||
      deps_.catalog.is_retiring(identity)) {
    return std::nullopt;
  }
  const auto backend = deps_.backends.find(junction->directory.backend);
  if (!backend || !(*backend)->is_here() || (*backend)->root() == junction->directory.handle)
    return std::nullopt;
  return *junction;
}

Async<> JunctionRelocator::dissolve(Identity identity) {
  const auto seen = if_dissolvable(identity);
  if (!seen) co_return Result<>();
  CO_TRY(auto* backend, deps_.backends.find(seen->stub.backend));
  // Finding a name can take long, so it is done once before anybody is kept waiting.
  CO_TRY(const auto first_look, co_await backend->name_of(seen->stub.handle));
  CO_TRY(const auto from, co_await backend->name_of(seen->directory.handle));
  CO_TRY(const auto parent, deps_.locations.identity_at(first_look.directory));
  Intent intent{.id = new_transfer_id(),
                .backend = backend->id(),
                .held = {identity.file_id(), parent.file_id()},
                .subject = seen->directory.handle,
                .from = from};

  CO_TRY(const auto held, co_await hold_exclusively(files_of(intent)));
  intent.ended = if_dissolvable(identity);
  if (!intent.ended) co_return Result<>();
  if (intent.ended->stub != seen->stub || intent.ended->directory != seen->directory)
    co_return fail(Errc::unavailable);
  CO_TRY(intent.to, co_await backend->name_of(seen->stub.handle));
  if (intent.to->directory != first_look.directory) co_return fail(Errc::unavailable);
  for (const auto& directory : {identity, parent}) {
    CO_TRY(const auto times, co_await times_of(*backend, directory));
    intent.kept_times.push_back(times);
  }
  co_return co_await deps_.intents.carry_out(std::move(intent));
}

Async<> JunctionRelocator::dissolve_all() {
  std::vector<Identity> junctions;
  for (const auto& [key, junction] : deps_.catalog.junctions()) junctions.push_back(junction.identity);
  Result<> outcome;
  for (const auto& junction : junctions) {
    CO_ENSURE(deps_.stopping.check());
    if (auto dissolved = co_await dissolve(junction); !dissolved) outcome = std::move(dissolved);
  }
  co_return outcome;
}

JunctionRelocator::JunctionRelocator(const Dependencies& deps) : deps_(deps) {
  answer<Dissolve>(deps.peers, [this](auto, auto) { return dissolve_all(); });
}

Async<> JunctionRelocator::dissolve_at_home_of(BackendId backend) {
  CO_TRY(const auto* holder, deps_.backends.find(backend));
  co_return co_await ask(deps_.peers, holder->home(), Dissolve());
}

Async<> JunctionRelocator::set_aside(Identity junction, std::string label) {
  CO_TRY(const auto current, deps_.locations.location_of(junction));
  CO_TRY(auto* backend, deps_.backends.find(current.location.backend));
  const auto& directory = current.location.handle;
  CO_ENSURE(co_await backend->name_of(directory));  // Remembered, so that it is quick while clients wait.
  CO_TRY(const auto folder, co_await backend->reserved_directory({reserved::moved, label}));

  CO_TRY(const auto held, co_await hold_exclusively({junction.file_id()}));
  CO_TRY(const auto from, co_await backend->name_of(directory));
  if (from.directory.handle == folder) co_return Result<>();
  CO_TRY(const auto times, co_await times_of(*backend, junction));
  co_return co_await deps_.intents.carry_out({.id = new_transfer_id(),
                                              .backend = backend->id(),
                                              .held = {junction.file_id()},
                                              .subject = directory,
                                              .from = from,
                                              .to = Name{backend->at(folder), from.name},
                                              .kept_times = {times}});
}

}  // namespace nas
