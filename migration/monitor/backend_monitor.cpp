#include "migration/monitor/backend_monitor.hpp"

#include <spdlog/spdlog.h>

#include "migration/monitor/state_check.hpp"
#include "migration/monitor/time_limit.hpp"
#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/limits/migration.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

// Marks an error as the monitor's own verdict, as opposed to a request that failed.
constexpr auto refused = Errc::guard_failed;

// The last move that has committed from this backend, or TransferId::none if there is none.
TransferId last_commit_from(const Catalog& catalog, BackendId source) {
  const auto order = [](const MoveRecord& move) {
    return std::pair(move.source_table, move.report.committed);
  };
  const MoveRecord* last = nullptr;
  for (const auto& [key, move] : catalog.moves()) {
    if (move.source.backend != source || !has_committed(move.report.state) || move.is_rename) continue;
    if (last == nullptr || order(move) > order(*last)) last = &move;
  }
  return last != nullptr ? last->transfer : TransferId::none;
}

}  // namespace

struct BackendMonitor::Mark {
  static constexpr std::string_view procedure = "mark-backend";
  using Reply = void;
  std::string backend;
};

struct BackendMonitor::AskHealth {
  static constexpr std::string_view procedure = "backend-health";
  using Reply = void;
  std::string backend;
};

BackendMonitor::BackendMonitor(const Dependencies& deps, const Executor& executor, bool checks_state)
    : deps_(deps), checks_state_(checks_state), tasks_(executor) {
  answer(deps_.peers, this, &BackendMonitor::answer_mark);
  answer(deps_.peers, this, &BackendMonitor::answer_health);
}

std::shared_ptr<FileSystem> BackendMonitor::guard(std::string name, std::unique_ptr<FileSystem> files,
                                                  Options options) {
  auto& backend = watched_.emplace_back(std::move(name), std::move(options));
  by_name_[backend.name] = &backend;
  backend.guard = std::make_shared<BackendCheckLayer>(
      deps_.clock, std::move(files), std::bind_front(&BackendMonitor::run_check, this, &backend));
  return backend.guard;
}

// Null unless the backend is in use here.
BackendMonitor::Watched* BackendMonitor::watched(const std::string& name) const {
  const auto found = by_name_.find(name);
  return found != by_name_.end() && deps_.backends.find(name) ? found->second : nullptr;
}

Async<> BackendMonitor::run_check(Watched* backend) {
  Result<> outcome;
  const auto registered = deps_.backends.find(backend->name);
  const bool is_settled =
      backend->options.checks_own_identity && backend->is_admitted && backend->has_compared_copies;
  if (outdated_.empty() && registered && !is_settled) {
    const auto unguarded = (*registered)->through(borrowed(backend->guard->unguarded()));
    std::optional<Markers> markers;
    outcome = co_await check_identity(backend, unguarded, &markers);
    if (outcome && markers) outcome = co_await check_state(backend, unguarded, std::move(*markers));
    if (outcome && !markers) backend->has_compared_copies = true;
    if (outcome) backend->is_admitted = true;
    // Such a driver checks identity itself, and may serve some files while others are out of reach.
    if (!failed_with(outcome, refused) && backend->is_admitted && backend->options.checks_own_identity)
      outcome = {};
  }
  if (!outdated_.empty()) outcome = fail(refused, outdated_);

  const auto refusal = failed_with(outcome, refused) ? std::optional(outcome.error().detail) : std::nullopt;
  if (outcome || refusal) {
    if (refusal && refusal != backend->refusal) spdlog::error("backend {}: {}", backend->name, *refusal);
    if (!refusal && backend->refusal) spdlog::info("backend {} is served again", backend->name);
    backend->refusal = refusal;
  }
  if (outcome || failed_with(outcome, Errc::unavailable)) co_return outcome;
  co_return fail(outcome.error(), fmt::format("backend '{}'", backend->name));
}

Async<> BackendMonitor::check_identity(Watched* backend, const Backend& unguarded,
                                       std::optional<Markers>* markers) {
  // Read before the server is, since the record is written after the marker.
  const auto marker = deps_.catalog.backend(unguarded.id())->marker;
  CO_TRY(const auto root, co_await unguarded.call(op::GetRoot{}));
  if (root != unguarded.root()) {
    co_return fail(
        refused,
        "it is not the export that it was before, and its disk may be unmounted or swapped. Bring that "
        "back, restore its url, or give the new export a new name");
  }
  CO_TRY(*markers, co_await read_markers(unguarded));
  if (marker.empty()) co_return Result<>();
  if (!*markers || !(*markers)->names.contains(marker)) {
    co_return fail(
        refused,
        fmt::format("it shows no file {}/{}, so it is empty, swapped or unmounted, or keeps root out of "
                    "that folder. Bring its disk back. If it is the right one and only that file was "
                    "deleted, make an empty one there",
                    reserved_directory_name, marker));
  }
  if (const auto move = backend->marked_commit;
      move && !(*markers)->names.contains(commit_marker(deps_.catalog, *move)))
    backend->marked_commit.reset();  // So that it is written again.
  if (!backend->options.checks_own_identity) backend->guard->watch_root(root);
  const auto is_private = co_await unguarded.check_private((*markers)->folder);
  if (is_private || failed_with(is_private, Errc::access_denied))
    backend->folder_problem = is_private ? "" : is_private.error().message();
  co_return Result<>();
}

Async<> BackendMonitor::check_state(Watched* backend, const Backend& unguarded, Markers markers) {
  backend->shows_newer_state = false;
  // What another user has put there proves nothing, and must not stop the switch.
  const bool is_evidence = markers.folder.attributes.uid == Uid::root || backend->options.checks_own_identity;
  auto verdict = StateVerdict::current;
  if (!checks_state_ || !is_evidence) {
    backend->has_compared_copies = true;
  } else if (deps_.state_check.has_unknown_commit(markers)) {
    verdict = StateVerdict::older;
  } else if (!backend->has_compared_copies) {
    const auto compared =
        co_await deps_.state_check.compare_with_copies(unguarded, deps_.copier.has_anything_moved());
    // A pool may have the copies on a member that is down. Its commit marker has been read, so the comparison
    // can wait for a later check.
    if (!compared && !backend->options.checks_own_identity) co_return fail(compared.error());
    verdict = compared.value_or(StateVerdict::current);
    backend->has_compared_copies = compared && verdict == StateVerdict::current;
  }
  if (verdict == StateVerdict::current) co_return Result<>();

  if (verdict == StateVerdict::older && deps_.peers.is_cluster()) {
    co_return fail(
        refused,
        "it knows of a move that this switch's copy of the catalog lacks, and waits until etcd has "
        "brought that up to date");
  }
  backend->shows_newer_state = true;
  if (verdict == StateVerdict::older) stop_serving(state_is_older_than(backend->name));
  co_return fail(refused, state_is_older_than(backend->name));
}

void BackendMonitor::check_table() {
  if (!outdated_.empty()) return;
  if (const auto backend = deps_.state_check.backend_with_lost_entries())
    stop_serving(state_is_older_than(*backend));
}

// Takes all backends down. The others may hold retired copies too, of which only the one that has just
// answered knew.
void BackendMonitor::stop_serving(std::string why) {
  outdated_ = std::move(why);
  for (auto& backend : watched_) backend.guard->require_check();
}

Async<> BackendMonitor::check_at_start() {
  if (!checks_state_) co_return Result<>();
  check_table();
  if (deps_.peers.is_cluster()) deps_.catalog.observe([this] { check_table(); });
  std::vector<std::string> names;
  for (const auto& backend : watched_) names.push_back(backend.name);
  const auto probe = [](BackendMonitor* monitor, std::string name) -> Async<> {
    (void)co_await monitor->check(std::move(name), limits::startup_timeout);
    co_return Result<>();
  };
  (void)co_await for_each_index(names.size(), names.size(),
                                [&](std::size_t i) { return probe(this, names[i]); });
  if (!outdated_.empty()) co_return fail(Errc::invalid, outdated_);
  for (const auto& backend : watched_) {
    if (backend.shows_newer_state) co_return fail(Errc::invalid, state_is_older_than(backend.name));
  }
  co_return Result<>();
}

Async<> BackendMonitor::check(std::string name, Duration limit) {
  auto* backend = watched(name);
  if (backend == nullptr) co_return Result<>();
  CO_ENSURE(deps_.stopping.check());
  const auto checked = co_await with_time_limit(deps_.clock, tasks_, limit, backend->guard->check_now());
  if (!checked && backend->refusal) co_return fail(Errc::unavailable, *backend->refusal);
  co_return checked;
}

std::optional<std::string> BackendMonitor::refusal(const std::string& name) const {
  if (!outdated_.empty()) return outdated_;
  const auto* backend = watched(name);
  return backend != nullptr ? backend->refusal : std::nullopt;
}

std::vector<std::string> BackendMonitor::problems(const std::string& name) const {
  const auto* backend = watched(name);
  if (backend == nullptr) return {};
  auto problems = backend->options.problems ? backend->options.problems() : std::vector<std::string>();
  const auto copy_problem = deps_.copier.problem_with((*deps_.backends.find(name))->id());
  if (!backend->folder_problem.empty()) {
    problems.push_back(backend->folder_problem);
  } else if (!copy_problem.empty()) {
    problems.push_back(copy_problem);
  }
  if (backend->lacks_commit_marker) {
    problems.push_back(
        fmt::format("its last move cannot be noted in {}, so an old state folder could serve the old copy; "
                    "make room for an empty file there",
                    reserved_directory_name));
  }
  return problems;
}

Task<> BackendMonitor::run() {
  do {
    // Each backend is polled in a task of its own, so that one that hangs holds up no other.
    for (auto& backend : watched_) {
      if (watched(backend.name) == &backend && !std::exchange(backend.is_being_polled, true))
        tasks_.spawn(poll(&backend));
    }
  } while (co_await deps_.stopping.pause(limits::identity_check_interval));
}

Task<> BackendMonitor::poll(Watched* backend) {
  // Until something moves, the servers are left as they are.
  if (co_await backend->guard->check_now() && deps_.copier.has_anything_moved())
    (void)co_await update_markers(backend);
  backend->is_being_polled = false;
}

Async<> BackendMonitor::update_markers(Watched* watched) {
  const auto lock = co_await watched->marking.acquire();
  CO_TRY(const auto* backend, deps_.backends.find(watched->name));
  const auto outcome = co_await write_markers(watched, backend);
  if (!failed_with(outcome, Errc::unavailable))
    watched->lacks_commit_marker =
        !outcome && last_commit_from(deps_.catalog, backend->id()) != TransferId::none;
  co_return outcome;
}

Async<> BackendMonitor::write_markers(Watched* watched, const Backend* backend) {
  auto& catalog = deps_.catalog;
  if (watched->marked_commit == last_commit_from(catalog, backend->id())) co_return Result<>();

  // A source that was too full for the folder gets it once it has room.
  if (last_commit_from(catalog, backend->id()) != TransferId::none)
    CO_ENSURE(co_await backend->reserved_directory({}));
  CO_TRY(const auto markers, co_await read_markers(*backend));
  if (!markers) co_return Result<>();
  CO_ENSURE(co_await backend->check_private(markers->folder));
  CO_ENSURE(co_await deps_.copier.withdraw_handle_key(backend->id()));
  const auto& folder = markers->folder.handle;
  if (catalog.backend(backend->id())->marker.empty()) {
    const auto marker = identity_marker(catalog, backend->id());
    CO_ENSURE(co_await write_marker(*backend, folder, marker));
    CO_ENSURE(co_await catalog.confirm());
    CO_ENSURE(co_await catalog.commit([&] {
      auto record = *catalog.backend(backend->id());
      record.marker = marker;
      return Catalog::Transaction().put(record);
    }));
  }

  // The catalog has one history, so whoever knows the last move knows them all.
  const auto last = last_commit_from(catalog, backend->id());
  const auto marked = marked_commits(catalog, *markers);
  // A site that has just started may not know yet that the marked move has committed.
  if (std::ranges::any_of(marked, [&](TransferId move) { return catalog.uncommitted().contains(move); }))
    co_return fail(Errc::unavailable);
  if (std::ranges::count(marked, last) == 0)
    CO_ENSURE(co_await advance_commit_marker(*backend, folder, catalog,
                                             marked.empty() ? last : marked.front(), last));
  for (const auto move : marked) {
    if (move != last) (void)co_await backend->call(op::Remove{folder, commit_marker(catalog, move)});
  }
  if (!watched->options.checks_own_identity) watched->guard->watch_root(backend->root());
  watched->folder = folder;
  watched->marked_commit = last;
  co_return Result<>();
}

Async<> BackendMonitor::write_commit_marker(Watched* watched, TransferId move) {
  CO_TRY(const auto* backend, deps_.backends.find(watched->name));
  if (!watched->marked_commit) co_return co_await update_markers(watched);
  const auto lock = co_await watched->marking.acquire();
  CO_ENSURE(co_await advance_commit_marker(*backend, watched->folder, deps_.catalog,
                                           watched->marked_commit.value_or(move), move));
  watched->marked_commit = move;
  co_return Result<>();
}

Task<> BackendMonitor::mark_commit(MoveRecord move) {
  auto* source = watched(move.report.from);
  if (source == nullptr || deps_.stopping.raised()) co_return;
  (void)co_await with_time_limit(deps_.clock, tasks_, limits::commit_marker_timeout,
                                 write_commit_marker(source, move.transfer));
}

Async<> BackendMonitor::answer_mark(Mark message) {
  auto* backend = watched(message.backend);
  if (backend == nullptr) co_return fail(Errc::unavailable);
  co_return co_await update_markers(backend);
}

Async<> BackendMonitor::answer_health(AskHealth message) {
  const auto context = "backend " + message.backend;
  if (watched(message.backend) == nullptr)
    co_return fail(Errc::unavailable, context + " is not in the config of its site's switch");
  if (const auto checked = co_await check(message.backend, limits::verify_backend_timeout); !checked)
    co_return fail(checked.error(), context);
  const auto found = problems(message.backend);
  if (!found.empty()) co_return fail({Errc::unavailable, found.front()}, context);
  co_return Result<>();
}

Async<> BackendMonitor::mark_backend(const Backend& backend) {
  return ask(deps_.peers, backend.home(), Mark{backend.name()});
}

Async<> BackendMonitor::check_healthy(const Backend& backend) {
  return ask(deps_.peers, backend.home(), AskHealth{backend.name()});
}

}  // namespace nas
