#include "tools/daemon/status.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include "nas_switch/limits/control.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/sites.hpp"
#include "rules/planner/documents.hpp"
#include "tools/daemon/admin/report/formats.hpp"
#include "tools/daemon/cluster_status.hpp"
#include "tools/daemon/engine_methods.hpp"

namespace nas {
namespace {

Async<op::GetSpace::Reply> space_of(FileSystem* backend) {
  CO_TRY(const auto root, co_await backend->call(Caller::root(), op::GetRoot{}));
  co_return co_await backend->call(Caller::root(), op::GetSpace{root});
}

}  // namespace

struct Status::Answers {
  std::map<std::string, Result<op::GetSpace::Reply>> spaces;
  bool has_checked_junctions = false;
  std::optional<json::value> junctions;  // JSON null if they could not be listed.
  std::optional<Gathered<json::value>> others;
  Signal arrived;
};

Task<> Status::probe_backend(std::shared_ptr<Answers> answers, std::string name) {
  // Taken now, since a reload may remove the entry meanwhile.
  auto* driver = sources_.drivers.at(name).get();
  const auto checked = co_await sources_.engine.check_backend(name, limits::request_timeout);
  auto space = checked ? co_await space_of(driver) : fail(checked.error());
  answers->spaces.emplace(name, std::move(space));
  answers->arrived.notify_all();
}

Task<> Status::probe_dead_ends(std::shared_ptr<Answers> answers) {
  co_await sources_.engine.check_junctions();
  answers->has_checked_junctions = true;
  answers->arrived.notify_all();
}

Task<> Status::probe_junctions(std::shared_ptr<Answers> answers) {
  const auto junctions = co_await sources_.engine.files().junctions();
  auto& list = answers->junctions.emplace();
  if (junctions) {
    list.emplace_array();
    for (const auto& [path, place] : *junctions) list.get_array().push_back(describe(path, place));
  }
  answers->arrived.notify_all();
}

Task<> Status::probe_sites(std::shared_ptr<Answers> answers) {
  auto others = co_await call_at_each(&sites_, sites_.others(), "status.here", {}, limits::site_timeout);
  answers->others.emplace();
  if (others) {
    answers->others = std::move(*others);
  } else {
    for (const auto& site : sites_.others()) answers->others->missing[site] = others.error().message();
  }
  answers->arrived.notify_all();
}

Task<std::shared_ptr<Status::Answers>> Status::probe(bool whole_cluster) {
  auto& clock = sources_.clock;
  const auto answers = std::make_shared<Answers>();
  for (const auto& [name, driver] : sources_.drivers) probes_.spawn(probe_backend(answers, name));
  probes_.spawn(probe_dead_ends(answers));
  if (whole_cluster) {
    probes_.spawn(probe_junctions(answers));
    probes_.spawn(probe_sites(answers));
  }
  const auto deadline = clock.instant() + limits::status_timeout;
  while ((whole_cluster && !answers->junctions) || !answers->has_checked_junctions ||
         answers->spaces.size() < sources_.drivers.size())
    if (!co_await answers->arrived.wait_for(clock, deadline - clock.instant())) break;
  while (whole_cluster && !answers->others) co_await answers->arrived.wait();
  co_return answers;
}

Async<json::value> Status::gather_here() {
  const auto answers = co_await probe(false);
  co_return json::value(describe_switch(*answers));
}

Async<json::value> Status::gather() {
  const auto answers = co_await probe(true);
  auto status = describe_switch(*answers);
  if (sites_.is_cluster()) add_cluster(status, *answers->others, sites_, sources_.config);
  status["junctions"] = answers->junctions.value_or(json::value());
  auto moves = describe_moves(status.at("problems").as_array());
  status["moves"] = std::move(moves);
  status["healthy"] = status.at("problems").as_array().empty();
  co_return json::value(std::move(status));
}

json::object Status::describe_switch(const Answers& answers) const {
  json::array problems;
  json::object status{{"healthy", true},
                      {"site", sources_.config.site},
                      {"pid", getpid()},
                      {"uptime_s", (sources_.clock.instant() - started_) / std::chrono::seconds(1)}};
  auto& listen = status["listen"].emplace_object();
  for (const auto& [key, endpoint] : sources_.listening.endpoints) listen[key] = endpoint.text();
  status["portmap"] = sources_.listening.in_portmap;
  auto& sites = status["sites"].emplace_array();
  for (const auto& site : sources_.config.sites)
    sites.push_back({{"name", site.name}, {"clients", describe(site.clients)}});
  status["backends"] = describe_backends(answers, problems);
  if (sites_.is_cluster()) status["links"] = describe_links(problems);
  for (const auto& problem : sources_.engine.problems()) problems.emplace_back(problem);
  for (const auto& problem : sources_.problems()) problems.emplace_back(problem);
  if (sources_.preforwarder != nullptr) status["preforward"] = sources_.preforwarder->describe(problems);
  status["log"] = describe_log(problems);
  status["rules"] = planner::describe_status(sources_.planner, problems);
  status["dead_junctions"] = sources_.engine.dead_ends().size();
  status["healthy"] = problems.empty();
  status["problems"] = std::move(problems);
  const auto warnings = sources_.engine.warnings();
  status["warnings"] = json::array(warnings.begin(), warnings.end());
  return status;
}

json::array Status::describe_links(json::array& problems) const {
  if (const auto last_error = sites_.catalog().last_error())
    problems.emplace_back("moves wait for etcd: " + *last_error);
  json::array links;
  for (const auto& site : sites_.others()) {
    if (const auto last_error = sites_.network().last_error(site))
      links.push_back({{"to", site}, {"trouble", *last_error}});
    else
      links.push_back(
          {{"to", site}, {"round_trip_ms", report::in_milliseconds(sites_.network().round_trip(site))}});
  }
  return links;
}

json::array Status::describe_backends(const Answers& answers, json::array& problems) const {
  json::array backends;
  for (const auto& backend : sources_.config.backends) {
    if (sites_.is_cluster() && backend.site != sites_.own()) continue;
    json::object entry{{"name", backend.name}, {"site", backend.site}, {"url", backend.url}, {"state", "up"}};
    const auto space = answers.spaces.find(backend.name);
    const bool answered = space != answers.spaces.end();
    if (answered && space->second) {
      entry["total_bytes"] = space->second->total.count();
      entry["free_bytes"] = space->second->available.count();
      const auto found = sources_.engine.problems_of(backend.name);
      entry["problems"] = json::array(found.begin(), found.end());
      const auto* kind = backend.is_pool() ? "pool" : "backend";
      for (const auto& problem : found)
        problems.emplace_back(fmt::format("{} {}: {}", kind, backend.name, problem));
    } else {
      auto cause = sources_.drivers.at(backend.name)->last_error();
      if (!cause) cause = sources_.engine.refusal_of(backend.name);
      const auto reason = cause.value_or(answered ? space->second.error().message() : "it does not answer");
      entry["state"] = "down";
      entry["trouble"] = reason;
      problems.emplace_back(fmt::format("backend {}: {}", backend.name, reason));
    }
    backends.push_back(std::move(entry));
  }
  return backends;
}

json::array Status::describe_moves(json::array& problems) const {
  json::array open;
  for (const auto& move : sources_.engine.mover().reports()) {
    if (has_ended(move.state)) continue;
    open.push_back(describe(move));
    if (!move.message.empty() && move.state != MoveState::paused)
      problems.emplace_back(fmt::format("move {}: {}", raw(move.id), move.message));
  }
  return open;
}

json::object Status::describe_log(json::array& problems) const {
  const auto health = sources_.log.health();
  if (!health.last_error.empty()) problems.emplace_back("access log: " + health.last_error);
  return {{"recorded", health.recorded},
          {"waiting", health.waiting},
          {"dropped", health.dropped},
          {"dropped_names", health.dropped_names}};
}

}  // namespace nas
