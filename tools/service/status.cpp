#include "tools/service/status.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include "nas_switch/limits/control.hpp"
#include "tools/planner/documents.hpp"
#include "tools/service/engine_methods.hpp"

namespace nas {
namespace {

Async<op::GetSpace::Reply> space_of(FileSystem* backend) {
  CO_TRY(const auto root, co_await backend->call(Caller::root(), op::GetRoot{}));
  co_return co_await backend->call(Caller::root(), op::GetSpace{root});
}

}  // namespace

struct Status::Answers {
  std::map<std::string, Result<op::GetSpace::Reply>> spaces;
  std::optional<json::value> junctions;  // Null if they cannot be had.
  Signal arrived;
};

Task<> Status::probe_backend(std::shared_ptr<Answers> answers, std::string name) {
  auto space = co_await space_of(sources_.drivers.at(name).get());
  answers->spaces.emplace(name, std::move(space));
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

Async<json::value> Status::gather() {
  auto& clock = sources_.clock;
  const auto answers = std::make_shared<Answers>();
  for (const auto& [name, driver] : sources_.drivers) probes_.spawn(probe_backend(answers, name));
  probes_.spawn(probe_junctions(answers));
  const auto deadline = clock.instant() + limits::status_patience;
  while (!answers->junctions || answers->spaces.size() < sources_.drivers.size())
    if (!co_await answers->arrived.wait_for(clock, deadline - clock.instant())) break;

  json::array problems;
  json::object status{{"healthy", true},
                      {"site", sources_.config.site},
                      {"pid", getpid()},
                      {"uptime_s", (clock.instant() - started_) / std::chrono::seconds(1)}};
  auto& listen = status["listen"].emplace_object();
  for (const auto& [key, endpoint] : sources_.listening.endpoints) listen[key] = endpoint.text();
  status["portmap"] = sources_.listening.in_portmap;
  auto& sites = status["sites"].emplace_array();
  for (const auto& site : sources_.config.sites)
    sites.push_back({{"name", site.name}, {"clients", describe(site.clients)}});
  status["backends"] = describe_backends(*answers, problems);
  status["junctions"] = answers->junctions.value_or(json::value());
  status["moves"] = describe_moves(problems);
  status["log"] = describe_log(problems);
  status["rules"] = planner::describe_status(sources_.planner, problems);
  status["healthy"] = problems.empty();
  status["problems"] = std::move(problems);
  co_return json::value(std::move(status));
}

json::array Status::describe_backends(const Answers& answers, json::array& problems) const {
  json::array backends;
  for (const auto& backend : sources_.config.backends) {
    json::object entry{{"name", backend.name}, {"site", backend.site}, {"url", backend.url}, {"state", "up"}};
    const auto space = answers.spaces.find(backend.name);
    const bool answered = space != answers.spaces.end();
    if (answered && space->second) {
      entry["total_bytes"] = space->second->total.count();
      entry["free_bytes"] = space->second->available.count();
    } else {
      const auto trouble = sources_.drivers.at(backend.name)
                               ->trouble()
                               .value_or(answered ? space->second.error().message() : "it does not answer");
      entry["state"] = "down";
      entry["trouble"] = trouble;
      problems.emplace_back(fmt::format("backend {}: {}", backend.name, trouble));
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
  if (!health.trouble.empty()) problems.emplace_back("access log: " + health.trouble);
  return {{"recorded", health.recorded},
          {"waiting", health.waiting},
          {"dropped", health.dropped},
          {"dropped_names", health.dropped_names}};
}

}  // namespace nas
