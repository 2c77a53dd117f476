#include "tools/daemon/engine_methods.hpp"

#include "nas_switch/http/syntax.hpp"
#include "tools/daemon/admin/report/formats.hpp"

namespace nas {
namespace {

json::value time_or_null(Timestamp time) {
  if (time == Timestamp()) return nullptr;
  return json::string(http::format_iso_date(time));
}

MoveId id_in(const json::value& arguments) { return MoveId(count_at(arguments, "id")); }

MoveRequest request_in(const json::value& arguments) {
  return {
      .path = text_at(arguments, "path"), .to = text_at(arguments, "to"), .reason = "asked for by an admin"};
}

Result<json::value> described(const Result<MoveReport>& move) {
  return move.map([](const MoveReport& report) { return describe(report); });
}

// Adds a message if one of the move's backends is down. The move itself notices that only when a request has
// timed out.
MoveReport with_cause_of_waiting(MoveReport move, const Engine& engine, const Drivers& drivers) {
  if (!move.message.empty() || has_ended(move.state) || move.state == MoveState::paused) return move;
  for (const auto& backend : {move.from, move.to}) {
    const auto driver = drivers.find(backend);
    if (driver != drivers.end() && (driver->second->last_error() || engine.refusal_of(backend)))
      move.message = fmt::format("waiting for {}; `nas-switch status` says why", backend);
  }
  return move;
}

Async<json::value> locate(Engine* engine, json::value arguments) {
  const auto path = text_at(arguments, "path");
  CO_TRY(const auto place, co_await engine->files().locate(path));
  co_return describe(path, place);
}

// Appends the drivers' last errors to a timeout. The engine knows only that a backend did not answer, but its
// driver knows why.
tl::unexpected<Error> explain_timeout(const Error& error, const Engine& engine, const Drivers& drivers) {
  if (error.code != Errc::unavailable) return fail(error);
  auto message = "gave up waiting for a server: " + error.message();
  for (const auto& [name, driver] : drivers) {
    const auto cause = driver->last_error() ? driver->last_error() : engine.refusal_of(name);
    if (cause && message.find(*cause) == std::string::npos)
      message += fmt::format("; backend {}: {}", name, *cause);
  }
  return fail(Errc::unavailable, message);
}

Async<json::value> preview_move(Engine* engine, const Drivers* drivers, json::value arguments) {
  const auto move = co_await engine->mover().preview(request_in(arguments));
  if (!move) co_return explain_timeout(move.error(), *engine, *drivers);
  co_return describe(*move);
}

Async<json::value> purge_move(Engine* engine, json::value arguments) {
  CO_TRY(const auto why, co_await engine->mover().purge(id_in(arguments)));
  CO_TRY(auto move, described(engine->mover().report(id_in(arguments))));
  move.as_object()["was_kept_because"] = why;
  co_return move;
}

Async<json::value> replace_handle_key(Engine* engine, json::value /*arguments*/) {
  CO_ENSURE(co_await engine->replace_handle_key());
  co_return json::value{{"replaced", true}};
}

Async<json::value> start_move(Engine* engine, json::value arguments) {
  CO_TRY(const auto id, co_await engine->mover().start(request_in(arguments)));
  co_return described(engine->mover().report(id));
}

Async<json::value> show_move(Engine* engine, const Drivers* drivers, json::value arguments) {
  CO_TRY(auto move, engine->mover().report(id_in(arguments)));
  co_return describe(with_cause_of_waiting(std::move(move), *engine, *drivers));
}

Async<json::value> await_move(Engine* engine, json::value arguments) {
  co_return described(co_await engine->mover().wait(id_in(arguments)));
}

template <Async<> (Mover::*steer)(MoveId)>
Async<json::value> steer_move(Engine* engine, json::value arguments) {
  CO_ENSURE(co_await (engine->mover().*steer)(id_in(arguments)));
  co_return described(engine->mover().report(id_in(arguments)));
}

Async<json::value> list_moves(Engine* engine, const Drivers* drivers, json::value /*arguments*/) {
  json::array moves;
  for (const auto& move : engine->mover().reports())
    moves.push_back(describe(with_cause_of_waiting(move, *engine, *drivers)));
  co_return json::value(std::move(moves));
}

Async<json::value> drain(Engine* engine, json::value arguments) {
  CO_TRY(const auto ids,
         co_await engine->mover().drain(text_at(arguments, "from"), text_at(arguments, "to")));
  json::array moves;
  for (const auto id : ids) {
    CO_TRY(const auto move, engine->mover().report(id));
    moves.push_back(describe(move));
  }
  co_return json::value(std::move(moves));
}

Async<json::value> verify_here(Engine* engine, const Sites* sites, const config::SwitchConfig* config,
                               std::function<std::vector<std::string>()> nested_backends,
                               OpenNfsReader open_reader, json::value arguments) {
  std::vector<std::unique_ptr<FileSystem>> readers;
  std::map<std::string, FileSystem*> independent_readers;
  json::array through_libnfs;
  for (const auto& backend : config->backends) {
    if (!backend.kind->traits.is_nfs_export) continue;
    if (sites->is_cluster() && backend.site != sites->own()) continue;
    independent_readers[backend.name] = readers.emplace_back(open_reader(backend.url)).get();
    through_libnfs.emplace_back(backend.name);
  }
  CO_TRY(auto findings, co_await engine->verify(text_at(arguments, "path"), independent_readers));
  std::ranges::copy(nested_backends(), std::back_inserter(findings.problems));
  co_return json::value{{"ok", findings.problems.empty()},
                        {"junctions", findings.junctions},
                        {"files", findings.files},
                        {"read_through_libnfs", through_libnfs},
                        {"problems", json::array(findings.problems.begin(), findings.problems.end())}};
}

// Each site checks what lies on its own backends. An unreachable site counts as a problem.
Async<json::value> verify_everywhere(Sites* sites, json::object arguments) {
  // Fail at once if a link is down, since the other sites' checks would wait for that site's backends.
  if (const auto links = sites->check_links(); !links)
    co_return fail(links.error(), "verify needs every site");
  CO_TRY(const auto gathered,
         co_await call_at_each(sites, sites->all(), "verify.here", std::move(arguments)));
  std::uint64_t junctions = 0;
  std::uint64_t files = 0;
  json::array through_libnfs;
  json::array problems;
  for (const auto& [site, why] : gathered.missing) problems.emplace_back("not checked: " + why);
  for (const auto& [site, findings] : gathered.replies) {
    junctions += count_at(findings, "junctions");
    files += count_at(findings, "files");
    for (const auto& backend : findings.at("read_through_libnfs").as_array())
      through_libnfs.push_back(backend);
    for (const auto& problem : findings.at("problems").as_array())
      problems.emplace_back("site " + site + ": " + std::string(problem.as_string()));
  }
  co_return json::value{{"ok", problems.empty()},
                        {"junctions", junctions},
                        {"files", files},
                        {"read_through_libnfs", through_libnfs},
                        {"problems", problems}};
}

}  // namespace

ControlMethods engine_methods(Engine& engine, const Drivers& drivers, Sites& sites,
                              const config::SwitchConfig& config,
                              std::function<std::vector<std::string>()> nested_backends,
                              OpenNfsReader open_reader) {
  const ControlMethod verify =
      std::bind_front(verify_here, &engine, &sites, &config, nested_backends, open_reader);
  return {{"locate", std::bind_front(locate, &engine)},
          {"move.preview", std::bind_front(preview_move, &engine, &drivers)},
          {"move.start", std::bind_front(start_move, &engine)},
          {"move.show", std::bind_front(show_move, &engine, &drivers)},
          {"move.wait", std::bind_front(await_move, &engine)},
          {"move.cancel", std::bind_front(steer_move<&Mover::cancel>, &engine)},
          {"move.pause", std::bind_front(steer_move<&Mover::pause>, &engine)},
          {"move.resume", std::bind_front(steer_move<&Mover::resume>, &engine)},
          {"move.purge", std::bind_front(purge_move, &engine)},
          {"rekey", std::bind_front(replace_handle_key, &engine)},
          {"moves", std::bind_front(list_moves, &engine, &drivers)},
          {"drain", std::bind_front(drain, &engine)},
          {"verify.here", verify},
          {"verify", sites.is_cluster() ? std::bind_front(verify_everywhere, &sites) : verify}};
}

json::value describe(const MoveReport& move) {
  return {{"id", raw(move.id)},
          {"path", move.path},
          {"from", move.from},
          {"to", move.to},
          {"state", name_of(move.state)},
          {"source", name_of(move.source)},
          {"reason", move.reason},
          {"partial_copy", name_of(move.partial_copy)},
          {"message", move.message},
          {"notes", json::array(move.notes.begin(), move.notes.end())},
          {"files", move.files},
          {"directories", move.directories},
          {"bytes", move.bytes.count()},
          {"files_done", move.files_done},
          {"bytes_done", move.bytes_done.count()},
          {"bytes_sent", move.bytes_sent.count()},
          {"started", time_or_null(move.started)},
          {"ended", time_or_null(move.ended)},
          {"copy_ms", report::in_milliseconds(move.copy_time)},
          {"verify_ms", report::in_milliseconds(move.verify_time)},
          {"pause_ms", report::in_milliseconds(move.pause)}};
}

json::value describe(const std::string& path, const Place& place) {
  return {
      {"path", path}, {"backend", place.backend}, {"site", place.site}, {"backend_path", place.backend_path}};
}

json::value describe(const std::vector<IpNetwork>& networks) {
  json::array texts;
  for (const auto& network : networks) texts.emplace_back(network.text());
  return texts;
}

}  // namespace nas
