#pragma once

#include "accesslog/access_log.hpp"
#include "config/switch_config.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/driver.hpp"
#include "rules/preforward/preforwarder.hpp"
#include "tools/daemon/control/control.hpp"
#include "tools/daemon/engine/engine.hpp"
#include "tools/daemon/listening.hpp"

namespace nas {

using Drivers = std::map<std::string, std::unique_ptr<Driver>>;

// Gathers the document that `status` shows. It answers in time even if a backend or a site hangs. Loop thread
// only.
class Status {
 public:
  struct Sources {
    Clock& clock;
    const config::SwitchConfig& config;
    const Listening& listening;
    const Drivers& drivers;
    Engine& engine;
    accesslog::AccessLog& log;
    const planner::Planner& planner;
    // Problems of the config, the state disk and nested backends.
    std::function<std::vector<std::string>()> problems;
    const preforward::Preforwarder* preforwarder;  // Null without a cluster.
  };

  Status(Executor executor, Sources sources) : sources_(sources), probes_(std::move(executor)) {}

  Async<json::value> gather();

  // The status of this switch alone, without asking other sites.
  Async<json::value> gather_here();

  // Waits for the probes that gather() gave up on.
  Task<> join() { return probes_.join(); }

 private:
  struct Answers;

  Task<std::shared_ptr<Answers>> probe(bool whole_cluster);
  Task<> probe_sites(std::shared_ptr<Answers> answers);
  Task<> probe_backend(std::shared_ptr<Answers> answers, std::string name);
  Task<> probe_dead_ends(std::shared_ptr<Answers> answers);
  Task<> probe_junctions(std::shared_ptr<Answers> answers);
  json::object describe_switch(const Answers& answers) const;
  json::array describe_links(json::array& problems) const;
  json::array describe_backends(const Answers& answers, json::array& problems) const;
  json::array describe_moves(json::array& problems) const;
  json::object describe_log(json::array& problems) const;

  Sources sources_;
  Sites& sites_ = sources_.planner.sites();
  Instant started_ = sources_.clock.instant();
  TaskGroup probes_;
};

}  // namespace nas
