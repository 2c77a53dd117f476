#include "tools/daemon/cluster_status.hpp"

#include <fmt/format.h>

namespace nas {
namespace {

const json::value* named(const json::value& list, std::string_view name) {
  for (const auto& item : list.as_array()) {
    if (text_at(item, "name") == name) return &item;
  }
  return nullptr;
}

// Merges the other sites' status documents into this site's.
class ClusterStatus {
 public:
  ClusterStatus(json::object& status, const Gathered<json::value>& others, const Sites& sites)
      : status_(status), own_(status), others_(others), sites_(sites) {}

  void add_sites() {
    for (auto& entry : status_.at("sites").as_array()) {
      const auto name = text_at(entry, "name");
      if (std::ranges::count(sites_.all(), name) == 0) continue;
      auto& site = entry.as_object();
      const auto* answer = answer_of(name);
      site["state"] = answer != nullptr ? "up" : "missing";
      if (answer == nullptr) {
        site["trouble"] = others_.missing.at(name);
        add_problem(others_.missing.at(name));
        continue;
      }
      for (const auto* key : {"uptime_s", "log", "links", "preforward"}) {
        if (const auto* value = answer->as_object().if_contains(key)) site[key] = *value;
      }
      if (name == sites_.own()) continue;
      status_["dead_junctions"] = count_at(status_, "dead_junctions") + count_at(*answer, "dead_junctions");
      for (const auto& problem : answer->at("problems").as_array())
        add_problem(fmt::format("site {}: {}", name, std::string_view(problem.as_string())));
      for (const auto& link : answer->at("links").as_array()) {
        // A site that this one cannot reach either has been reported already.
        if (link.as_object().contains("trouble") && answer_of(text_at(link, "to")) != nullptr) {
          add_problem(fmt::format("site {} cannot reach site {}: {}", name, text_at(link, "to"),
                                  text_at(link, "trouble")));
        }
      }
    }
  }

  void add_backends(const config::SwitchConfig& config) {
    json::array backends;
    for (const auto& backend : config.backends) {
      const auto* home = answer_of(backend.site);
      if (const auto* known = home != nullptr ? named(home->at("backends"), backend.name) : nullptr) {
        backends.push_back(*known);
        continue;
      }
      const auto reason = home != nullptr ? fmt::format("it is not in the config of site {}", backend.site)
                                          : fmt::format("site {} is missing", backend.site);
      if (home != nullptr) add_problem(fmt::format("backend {}: {}", backend.name, reason));
      backends.push_back({{"name", backend.name},
                          {"site", backend.site},
                          {"url", backend.url},
                          {"state", "unknown"},
                          {"trouble", reason}});
    }
    status_["backends"] = std::move(backends);
  }

  // Adds the state of etcd and of the planner. The planner's rules are the ones in force, so other sites' are
  // compared with them.
  void add_planner() {
    const auto planner = sites_.planner();
    const auto last_error = sites_.catalog().last_error();
    json::object cluster{{"planner", nullptr}, {"etcd", last_error ? "down" : "up"}};
    if (planner) cluster["planner"] = *planner;
    if (last_error) cluster["etcd_trouble"] = *last_error;
    status_["cluster"] = std::move(cluster);

    const auto* leader = planner ? answer_of(*planner) : nullptr;
    if (leader == nullptr) return;
    status_["rules"] = leader->at("rules");
    for (const auto& site : sites_.all()) {
      const auto* answer = answer_of(site);
      if (answer != nullptr && answer->at("rules").at("digest") != leader->at("rules").at("digest")) {
        add_problem(fmt::format(
            "site {} has other rules than the planner at {}; give every site the same file", site, *planner));
      }
    }
  }

 private:
  const json::value* answer_of(const std::string& site) const {
    if (site == sites_.own()) return &own_;
    const auto found = others_.replies.find(site);
    return found == others_.replies.end() ? nullptr : &found->second;
  }

  void add_problem(const std::string& problem) { status_.at("problems").as_array().emplace_back(problem); }

  json::object& status_;
  const json::value own_;
  const Gathered<json::value>& others_;
  const Sites& sites_;
};

}  // namespace

void add_cluster(json::object& status, const Gathered<json::value>& others, const Sites& sites,
                 const config::SwitchConfig& config) {
  ClusterStatus cluster(status, others, sites);
  cluster.add_sites();
  cluster.add_backends(config);
  cluster.add_planner();
}

}  // namespace nas
