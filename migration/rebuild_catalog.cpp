// Which catalog is the newest: the state folder's, or a backend's copy.
#include <fmt/format.h>

#include "migration/own_folder.hpp"
#include "migration/rebuild.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

struct Probes {
  std::size_t running = 0;
  Signal answered;
  std::optional<std::string> ahead;  // The name of a backend.
};

Task<> probe(Estate estate, const Backend* backend, bool has_anything_moved, std::shared_ptr<Probes> probes) {
  bool ahead = false;
  if (estate.peers.is_cluster()) {
    const auto tables = co_await own::list(*backend, own::tables);
    ahead = tables && !tables->empty();
  } else if (const auto copies = co_await list_catalog_copies(*backend)) {
    const auto ours = installation_of(values_of(estate.catalog));
    ahead = std::ranges::any_of(*copies, [&](const CatalogCopy& copy) {
      return !has_anything_moved || (copy.installation == ours && copy.revision > estate.catalog.revision());
    });
  }
  if (ahead) probes->ahead = backend->name();
  --probes->running;
  probes->answered.notify_all();
}

// A site has entries for as long as it has ever been at either end of a move.
std::optional<std::string> lost_table(Estate estate) {
  for (const auto& [key, move] : estate.catalog.moves()) {
    if (!has_committed(move.report.state) || !estate.table.empty()) continue;
    if (estate.backends.is_here(move.target)) return move.report.to;
    if (estate.backends.is_here(move.source.backend)) return move.report.from;
  }
  return std::nullopt;
}

class Unowned final : public Layer<Unowned> {
 public:
  explicit Unowned(FileSystem& files) : files_(files) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    return files_.call(std::move(caller), std::move(request));
  }

 private:
  FileSystem& files_;
};

struct Candidate {
  const Backend* backend;
  CatalogCopy copy;
};

// Newest first. Those of another installation count if there are no others: a forced rebuild changes the key.
Result<std::vector<Candidate>> rank(std::vector<Candidate> found, const std::string& ours) {
  const auto is_foreign = [&](const Candidate& one) { return one.copy.installation != ours; };
  if (!std::ranges::all_of(found, is_foreign)) std::erase_if(found, is_foreign);
  for (const auto& other : found) {
    if (other.copy.installation == found.front().copy.installation) continue;
    return fail(Errc::invalid,
                fmt::format("the backends hold the catalogs of two switches, {} on {} and {} on {}; take the "
                            "other switch's out of {}",
                            found.front().copy.name(), found.front().backend->name(), other.copy.name(),
                            other.backend->name(), own::path_of(own::catalog, "")));
  }
  std::ranges::sort(found, std::greater(), [](const Candidate& one) { return one.copy.revision; });
  return found;
}

}  // namespace

Async<> check_state_is_current(Estate estate, TaskGroup& tasks, bool has_anything_moved) {
  const auto probes = std::make_shared<Probes>(Probes{.ahead = lost_table(estate)});
  for (const auto& [id, backend] : estate.backends) {
    if (id == BackendId::synthetic || !backend.is_here()) continue;
    if (estate.peers.is_cluster() && !estate.table.empty()) continue;
    ++probes->running;
    tasks.spawn(probe(estate, &backend, has_anything_moved, probes));
  }
  const auto deadline = estate.clock.instant() + limits::startup_patience;
  while (probes->running > 0 &&
         co_await probes->answered.wait_for(estate.clock, deadline - estate.clock.instant())) {
  }
  if (!probes->ahead) co_return Result<>();
  co_return fail(
      Errc::invalid,
      fmt::format("backend '{}' has taken part in moves that the state folder does not know of; check "
                  "state_dir, or run `nas-switch restore BACKUP` or `nas-switch rebuild`. To disown "
                  "those moves, rename {} on each backend",
                  *probes->ahead, own_folder_name));
}

Async<> adopt_newest_catalog(LocalStore& store, std::map<std::string, FileSystem*> drivers,
                             bool table_is_empty, RebuildRequest* request) {
  std::deque<Backend> backends;
  std::vector<Candidate> found;
  for (const auto& [name, driver] : drivers) {
    const auto root = co_await driver->call(Caller::root(), op::GetRoot{});
    if (!root) co_return fail(root.error(), fmt::format("backend '{}' must answer for a rebuild", name));
    const auto& backend = backends.emplace_back(BackendRecord{.name = name, .root = *root}, "",
                                                std::make_unique<Unowned>(*driver));
    CO_TRY(const auto copies, co_await list_catalog_copies(backend));
    for (const auto& copy : copies) found.push_back({&backend, copy});
  }

  CO_TRY(const auto present, co_await store.load());
  const auto ours = installation_of(present.values);
  CO_TRY(found, rank(std::move(found), ours));
  const auto is_news = [&](const Candidate& one) {
    return one.copy.installation != ours || one.copy.revision > present.revision;
  };
  if (found.empty() && !request->restored) {
    co_return fail(Errc::not_found,
                   "no backend holds a copy of the catalog. They get one at the first move; "
                   "before that `nas-switch serve` needs no rebuild");
  }
  if (!request->restored && !table_is_empty && !is_news(found.front()))
    co_return fail(Errc::exists, "the state folder is up to date; to rebuild it all the same, empty it");
  CO_ENSURE(request->before_changes());

  for (const auto& candidate : found) {
    if (!is_news(candidate)) break;
    const auto contents = co_await read_catalog_copy(*candidate.backend, candidate.copy);
    const bool has_twin =
        &candidate != &found.back() && (&candidate + 1)->copy.revision == candidate.copy.revision;
    if (failed_with(contents, Errc::io) && has_twin) continue;
    CO_ENSURE(contents);
    CatalogStore::Writes writes;
    for (const auto& [key, value] : present.values) writes[key] = std::nullopt;
    for (const auto& [key, value] : contents->values) writes[key] = value;
    co_return co_await store.follow(contents->revision, std::move(writes));
  }
  co_return Result<>();
}

}  // namespace nas
