#include "tools/daemon/admin/metrics.hpp"

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

#include "nas_switch/base/text.hpp"

namespace nas::admin {
namespace {

// Collects metrics by name, and serialises them for Prometheus.
class Families {
 public:
  // Names that end in _total are counters, and all others gauges. Values of the same name and labels add up.
  void add(const std::string& name, std::string_view help,
           std::vector<prometheus::ClientMetric::Label> labels, auto value) {
    auto& family = families_[name];
    family.name = "nas_switch_" + name;
    family.help = help;
    family.type = name.ends_with("_total") ? prometheus::MetricType::Counter : prometheus::MetricType::Gauge;
    for (auto& label : labels) label.value = printable(label.value);
    auto metric = std::ranges::find(family.metric, labels, &prometheus::ClientMetric::label);
    if (metric == family.metric.end()) metric = family.metric.insert(metric, {.label = std::move(labels)});
    metric->counter.value = metric->gauge.value += static_cast<double>(value);
  }

  std::string text() const {
    std::vector<prometheus::MetricFamily> all;
    all.reserve(families_.size());
    for (const auto& [name, family] : families_) all.push_back(family);
    return prometheus::TextSerializer().Serialize(all);
  }

 private:
  std::map<std::string, prometheus::MetricFamily> families_;
};

void add_cluster(Families& families, const json::value& status) {
  const auto& cluster = status.at("cluster");
  families.add("etcd_up", "1 if this switch can use etcd.", {}, text_at(cluster, "etcd") == "up");
  for (const auto& site : status.at("sites").as_array()) {
    if (!site.as_object().contains("state")) continue;
    const auto name = text_at(site, "name");
    const bool up = text_at(site, "state") == "up";
    families.add("site_up", "1 if the site's switch answers.", {{"site", name}}, up);
    families.add("planner", "1 for the site that plans.", {{"site", name}},
                 cluster.at("planner") == site.at("name"));
    if (!up) continue;
    if (const auto* totals = site.as_object().if_contains("preforward")) {
      families.add("preforward_sent_bytes_total", "Put into the site's cache ahead of its clients.",
                   {{"site", name}}, count_at(*totals, "bytes_sent"));
      families.add("preforward_used_bytes_total", "What clients have read of it.", {{"site", name}},
                   count_at(*totals, "bytes_used"));
      families.add("preforward_wasted_bytes_total", "What was dropped unread.", {{"site", name}},
                   count_at(*totals, "bytes_wasted"));
    }
    for (const auto& link : site.at("links").as_array()) {
      const std::vector<prometheus::ClientMetric::Label> labels{{"site", name}, {"to", text_at(link, "to")}};
      const bool works = !link.as_object().contains("trouble");
      families.add("link_up", "1 if the one site reaches the other.", labels, works);
      if (works)
        families.add("link_round_trip_seconds", "Of the idle link.", labels,
                     number_at(link, "round_trip_ms") / 1000);
    }
  }
}

void add_status(Families& families, const json::value& status) {
  families.add("healthy", "1 if `status` shows no problem.", {}, status.at("healthy").as_bool());
  families.add("problems", "How many `status` shows.", {}, status.at("problems").as_array().size());
  families.add("dead_junctions", "Junctions whose stub or directory is gone.", {},
               count_at(status, "dead_junctions"));
  families.add("uptime_seconds", "Since the switch started.", {}, count_at(status, "uptime_s"));
  families.add("log_dropped_total", "Accesses that the log had no room for.", {},
               count_at(status.at("log"), "dropped"));
  for (const auto& backend : status.at("backends").as_array()) {
    const std::vector<prometheus::ClientMetric::Label> labels{{"backend", text_at(backend, "name")},
                                                              {"site", text_at(backend, "site")}};
    const bool up = text_at(backend, "state") == "up";
    families.add("backend_up", "1 if the backend answers.", labels, up);
    if (!up) continue;
    families.add("backend_problems", "Such as a stuck spool, or a pool's member that is down.", labels,
                 backend.at("problems").as_array().size());
    families.add("backend_size_bytes", "The backend's capacity.", labels, count_at(backend, "total_bytes"));
    families.add("backend_free_bytes", "What is left of it.", labels, count_at(backend, "free_bytes"));
  }
}

}  // namespace

std::string metrics_text(const json::value& status, const std::vector<accesslog::Traffic>& traffic,
                         const std::vector<MoveReport>& moves) {
  Families families;
  add_status(families, status);
  if (status.as_object().contains("cluster")) add_cluster(families, status);
  for (const auto& [site, backend_site, volume] : traffic) {
    for (const auto& [operation, count] :
         {std::pair("read", volume.reads), std::pair("write", volume.writes)}) {
      families.add("accesses_total", "Reads and writes, by the client's site and the data's.",
                   {{"site", site}, {"backend_site", backend_site}, {"op", operation}}, count);
    }
    families.add("access_bytes_total", "Their bytes.", {{"site", site}, {"backend_site", backend_site}},
                 volume.bytes.count());
  }
  for (auto state = raw(MoveState::queued); state <= raw(MoveState::cancelled); ++state) {
    families.add("moves", "Moves in each state.", {{"state", std::string(name_of(MoveState(state)))}},
                 std::ranges::count(moves, MoveState(state), &MoveReport::state));
  }
  for (const auto& [state, is_in_it] :
       {std::pair("kept", &keeps_leftover), std::pair("blocked", &has_blocked_purge)}) {
    families.add("unpurged_copies", "Old and partial copies that are kept, or whose purge fails.",
                 {{"state", state}}, std::ranges::count_if(moves, is_in_it));
  }
  Bytes moved;
  Duration longest_pause{};
  for (const auto& move : moves) {
    if (has_committed(move.state)) moved += move.bytes;
    longest_pause = std::max(longest_pause, move.pause);
  }
  families.add("moved_bytes_total", "The size of all that has moved.", {}, moved.count());
  families.add("longest_pause_seconds", "The longest that any move has held clients.", {},
               std::chrono::duration<double>(longest_pause).count());
  return families.text();
}

}  // namespace nas::admin
