#include "rules/events.hpp"

#include <algorithm>

namespace nas::rules {
namespace {

constexpr int days_in_week = 7;

double share_of(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

Timestamp start_of(cctz::civil_day day, const cctz::time_zone& zone) { return cctz::convert(day, zone); }

}  // namespace

std::string extension_of(std::string_view path) {
  const auto name = path.substr(path.rfind('/') + 1);
  const auto dot = name.rfind('.');
  return dot == std::string_view::npos || dot == 0 ? "" : config::lower_case(name.substr(dot + 1));
}

void Event::add(const FileAccess& access, const cctz::time_zone& zone) {
  first = std::min(first, access.time);
  last = std::max(last, access.time);
  days.emplace(cctz::convert(access.time, zone));
  const auto [found, is_new] = files.try_emplace(access.path);
  auto& file = found->second;
  if (is_new) file = {extension_of(access.path), access.time, access.time};
  accesses[file.extension] += access.count;
  file.first = std::min(file.first, access.time);
  file.last = std::max(file.last, access.time);
  if (access.is_write) file.written = std::max(file.written, access.time);
}

Extensions Event::key_extensions(double share) const {
  std::uint64_t all = 0;
  for (const auto& [extension, count] : accesses) all += count;
  Extensions keys;
  for (const auto& [extension, count] : accesses) {
    if (share_of(count, all) > share) keys.insert(extension);
  }
  return keys;
}

std::vector<EventCluster> cluster_events(std::vector<const Event*> events,
                                         const config::Preforward& settings) {
  std::ranges::sort(events, {}, [](const Event* event) { return std::tie(event->first, event->site); });
  std::vector<EventCluster> clusters;
  for (const auto* event : events) {
    auto keys = event->key_extensions(settings.key_share);
    EventCluster* best = nullptr;
    std::size_t most = 0;
    for (auto& cluster : clusters) {
      const std::size_t shared =
          std::ranges::count_if(keys, [&](auto& key) { return cluster.keys.contains(key); });
      const bool fits = keys.empty() || share_of(shared, keys.size()) >= settings.overlap;
      if (cluster.site != event->site || !fits || (best != nullptr && shared <= most)) continue;
      best = &cluster;
      most = shared;
    }
    if (best == nullptr) best = &clusters.emplace_back(EventCluster{event->site});
    best->keys.merge(keys);
    best->events.push_back(event);
  }
  return clusters;
}

bool is_predicted(const EventCluster& cluster, cctz::civil_day day, const config::Preforward& settings) {
  return std::ranges::any_of(cluster.events, [&](const Event* event) {
    return std::ranges::any_of(event->days, [&](cctz::civil_day earlier) {
      const auto ago = day - earlier;
      return ago > 0 && ago % days_in_week == 0 && ago / days_in_week <= settings.look_back.count();
    });
  });
}

Timestamp send_time(cctz::civil_day day, const config::Preforward& settings, const cctz::time_zone& zone) {
  return cctz::convert(cctz::civil_minute(day - 1) + settings.send_at.count(), zone);
}

Timestamp history_start(cctz::civil_day day, const config::Preforward& settings,
                        const cctz::time_zone& zone) {
  return start_of(day - std::max<std::chrono::days>(settings.look_back, settings.recent).count(), zone);
}

WantedFiles wanted_on(cctz::civil_day day, Timestamp now, const std::vector<Event>& events,
                      const config::Preforward& settings, const cctz::time_zone& zone) {
  const auto sent = send_time(day, settings, zone);
  const auto lately = start_of(day - settings.recent.count(), zone);
  const auto start = history_start(day, settings, zone);
  std::vector<const Event*> known;
  std::vector<const Event*> recent;
  for (const auto& event : events) {
    if (event.last >= start && event.first < sent) known.push_back(&event);
    if (event.last >= lately) recent.push_back(&event);
  }

  WantedFiles wanted;
  for (const auto& cluster : cluster_events(known, settings)) {
    if (!is_predicted(cluster, day, settings)) continue;
    auto& files = wanted[cluster.site];
    for (const auto* event : recent) {
      const bool takes_all = settings.sends_all || std::ranges::count(cluster.events, event) > 0;
      const bool has_ended = event->has_ended(now, settings.gap);
      for (const auto& [path, file] : event->files) {
        const bool counts = (file.first < sent && file.last >= lately) || (has_ended && file.written >= sent);
        if (counts && (takes_all || cluster.keys.contains(file.extension))) files.try_emplace(path);
      }
    }
  }
  for (auto& [site, files] : wanted) {
    for (const auto* event : recent) {
      const bool has_ended = event->has_ended(now, settings.gap);
      for (const auto& [path, file] : event->files) {
        const auto found = files.find(path);
        if (found == files.end()) continue;
        auto& [last_used, changed] = found->second;
        last_used = std::max(last_used, file.last);
        if (has_ended) changed = std::max(changed, file.written);
      }
    }
  }
  return wanted;
}

}  // namespace nas::rules
