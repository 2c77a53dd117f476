#include <fmt/format.h>

#include "nas_switch/limits/namespace.hpp"
#include "nas_switch/namespace/envelope.hpp"
#include "nas_switch/namespace/setup.hpp"
#include "nas_switch/namespace/synthetic_tree.hpp"

namespace nas {
namespace {

struct Probe {
  Signal answered;
  std::optional<Result<Handle>> root;
};

Task<> ask_for_root(const Backend* backend, std::shared_ptr<Probe> probe) {
  probe->root = co_await backend->call(op::GetRoot{});
  probe->answered.notify_all();
}

// A backend that is down must not keep the others from being served, so it is taken on trust.
Async<> check_same_exports(Estate estate, TaskGroup& tasks) {
  std::map<const Backend*, std::shared_ptr<Probe>> probes;
  for (const auto& [id, backend] : estate.backends) {
    tasks.spawn(ask_for_root(&backend, probes[&backend] = std::make_shared<Probe>()));
  }
  const auto deadline = estate.clock.instant() + limits::startup_patience;
  for (const auto& [backend, probe] : probes) {
    if (!probe->root) co_await probe->answered.wait_for(estate.clock, deadline - estate.clock.instant());
    if (probe->root && *probe->root && **probe->root != backend->root()) {
      co_return fail(Errc::invalid,
                     fmt::format("backend '{}' is not the export that it was before; restore its url, "
                                 "or give the new export a new name",
                                 backend->name()));
    }
  }
  co_return Result<>();
}

bool is_needed(const Catalog& catalog, const BackendRecord& backend) {
  const auto holds_moved_data = [&](const auto& keyed) {
    return keyed.second.directory.backend == backend.id && keyed.second.directory.handle != backend.root;
  };
  const auto takes_part = [&](const auto& keyed) {
    const MoveRecord& move = keyed.second;
    return !has_ended(move.report.state) && (move.source.backend == backend.id || move.target == backend.id);
  };
  const auto crosses = [&](const auto& keyed) {
    const Crossing& crossing = keyed.second;
    return crossing.backend == backend.id ||
           (crossing.old_name && crossing.old_name->directory.backend == backend.id);
  };
  return std::ranges::any_of(catalog.junctions(), holds_moved_data) ||
         std::ranges::any_of(catalog.moves(), takes_part) ||
         std::ranges::any_of(catalog.crossings(), crosses);
}

Async<BackendRecord> record_for(Catalog& catalog, std::string name, FileSystem& files) {
  BackendRecord record{.name = name};
  for (const auto& [key, known] : catalog.backends()) {
    if (known.name == name) co_return known;
    record.id = std::max(record.id, known.id);
  }
  record.id = BackendId(raw(record.id) + 1);
  const auto root = co_await files.call(Caller::root(), op::GetRoot{});
  if (!root) co_return fail(root.error(), fmt::format("backend '{}' is new, and must answer once", name));
  record.root = *root;
  CO_ENSURE(co_await catalog.commit(Catalog::Transaction().put(record)));
  co_return record;
}

}  // namespace

Async<> register_backends(Estate estate, TaskGroup& tasks, std::vector<ConfiguredBackend> configured,
                          std::vector<std::string> mapped_paths) {
  if (estate.catalog.handle_keys().empty()) {
    CO_ENSURE(co_await estate.catalog.commit(Catalog::Transaction().put(Envelopes::new_key())));
  }
  for (const auto& [key, known] : estate.catalog.backends()) {
    if (std::ranges::count(configured, known.name, &ConfiguredBackend::name) == 0 &&
        is_needed(estate.catalog, known)) {
      co_return fail(Errc::invalid,
                     fmt::format("backend '{0}' still holds data; put it back in the config, and run "
                                 "`nas-switch drain {0} --to OTHER` before you remove it",
                                 known.name));
    }
  }
  for (auto& backend : configured) {
    CO_TRY(auto record, co_await record_for(estate.catalog, backend.name, *backend.files));
    estate.backends.add(Backend(std::move(record), backend.site, std::move(backend.files)));
  }
  estate.backends.add(Backend({.id = BackendId::synthetic, .root = SyntheticTree::handle_of_path("/")}, "",
                              std::make_unique<SyntheticTree>(mapped_paths, estate.clock.now())));
  co_return co_await check_same_exports(estate, tasks);
}

}  // namespace nas
