#include "nas_switch/namespace/backend_registrar.hpp"

#include <fmt/format.h>

#include "nas_switch/home/remote_backends.hpp"
#include "nas_switch/limits/namespace.hpp"
#include "nas_switch/namespace/handle_codec.hpp"
#include "nas_switch/namespace/synthetic_tree.hpp"

namespace nas {
namespace {

bool is_needed(const Catalog& catalog, const BackendRecord& backend) {
  const auto holds_moved_data = [&](const auto& keyed) {
    return keyed.second.directory.backend == backend.id && keyed.second.directory.handle != backend.root;
  };
  const auto takes_part = [&](const auto& keyed) {
    const MoveRecord& move = keyed.second;
    return !has_ended(move.report.state) && (move.source.backend == backend.id || move.target == backend.id);
  };
  const auto has_intent = [&](const auto& keyed) {
    const Intent& intent = keyed.second;
    return intent.backend == backend.id ||
           (intent.old_name && intent.old_name->directory.backend == backend.id);
  };
  return std::ranges::any_of(catalog.junctions(), holds_moved_data) ||
         std::ranges::any_of(catalog.moves(), takes_part) ||
         std::ranges::any_of(catalog.intents(), has_intent);
}

tl::unexpected<Error> still_holds_data(const std::string& name) {
  return fail(Errc::invalid, fmt::format("backend '{0}' still holds data; put it back in the config, and run "
                                         "`nas-switch drain {0} --to OTHER` before you remove it",
                                         name));
}

// The backend's record. For a new name it has the next id and no root.
Result<BackendRecord> record_named(const Catalog& catalog, const std::string& name, const std::string& home) {
  BackendRecord record{.name = name, .id = BackendId(1)};
  for (const auto& [key, known] : catalog.backends()) {
    record.id = std::max(record.id, BackendId(raw(known.id) + 1));
    if (known.name != name) continue;
    if (known.home.empty() || known.home == home) return known;
    return fail(Errc::invalid,
                fmt::format("backend '{}' has its home at {}, which alone knows its moved files; "
                            "restore its site, or drain it and give it a new name",
                            name, known.home));
  }
  return record;
}

}  // namespace

Async<BackendRecord> BackendRegistrar::record_for(std::string name, FileSystem& files) {
  const auto& home = peers_.own_site();
  CO_TRY(auto record, record_named(catalog_, name, home));
  if (!record.root.empty() && record.home == home) co_return record;
  auto root = record.root.empty() ? co_await files.call(Caller::root(), op::GetRoot{}) : record.root;
  if (!root) co_return fail(root.error(), fmt::format("backend '{}' is new, and must answer once", name));
  if (const auto confirmed = co_await catalog_.confirm(); !confirmed)
    co_return fail(confirmed.error(), fmt::format("backend '{}' is new to the cluster", name));
  CO_ENSURE(co_await catalog_.commit([&]() -> Result<Catalog::Transaction> {
    TRY(record, record_named(catalog_, name, home));
    record.root = *root;
    record.home = home;
    return Catalog::Transaction().put(record);
  }));
  co_return record;
}

Result<> check_removable(const Catalog& catalog, const Backend& backend) {
  for (const auto& [key, move] : catalog.moves()) {
    const auto& report = move.report;
    if (keeps_leftover(report) && leftover_backend(move) == backend.id()) {
      return fail(Errc::invalid,
                  fmt::format("backend '{0}' holds a copy that move {1} has kept; see `nas-switch moves`, "
                              "and run `nas-switch moves purge {1}` before you remove it",
                              backend.name(), raw(report.id)));
    }
  }
  const auto leads_there = [&](const auto& keyed) { return keyed.second.directory.backend == backend.id(); };
  if (!is_needed(catalog, {.id = backend.id()}) && std::ranges::none_of(catalog.junctions(), leads_there))
    return {};
  return still_holds_data(backend.name());
}

void BackendRegistrar::add_remote_backends(const std::map<std::string, std::string>& sites) {
  for (const auto& [key, record] : catalog_.backends()) {
    if (backends_.find(record.id)) continue;
    const auto configured = sites.find(record.name);
    // A backend that another site's config has before ours does is added too, or its files would look
    // deleted.
    if (configured == sites.end() && !is_needed(catalog_, record)) continue;
    const auto& home = record.home.empty() && configured != sites.end() ? configured->second : record.home;
    if (!home.empty() && home != peers_.own_site()) backends_.add(make_remote_backend(peers_, record, home));
  }
}

Async<> BackendRegistrar::register_backends(std::vector<ConfiguredBackend> configured,
                                            std::vector<std::string> mapped_paths) {
  if (catalog_.handle_keys().empty()) {
    CO_ENSURE(co_await catalog_.commit([&] {
      Catalog::Transaction transaction;  // Another site may have been quicker.
      return catalog_.handle_keys().empty() ? transaction.put(HandleCodec::new_key()) : transaction;
    }));
  }
  for (const auto& [key, known] : catalog_.backends()) {
    if (std::ranges::count(configured, known.name, &ConfiguredBackend::name) == 0 &&
        (known.home.empty() || known.home == peers_.own_site()) && is_needed(catalog_, known)) {
      co_return still_holds_data(known.name);
    }
  }
  for (auto& backend : configured) {
    if (backend.files == nullptr) continue;
    CO_TRY(auto record, co_await record_for(backend.name, *backend.files));
    backends_.add(Backend(std::move(record), backend.site, std::move(backend.files)));
  }
  backends_.add(Backend(
      {.id = BackendId::synthetic, .root = SyntheticTree::handle_of_path("/"), .home = peers_.own_site()}, "",
      std::make_unique<SyntheticTree>(mapped_paths, clock_.now())));
  co_return Result<>();
}

}  // namespace nas
