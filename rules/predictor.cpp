#include "rules/predictor.hpp"

#include "nas_switch/limits/preforward.hpp"
#include "rules/simulated_tree.hpp"

namespace nas::rules {

Predictor::Predictor(const config::Rules& rules) : rules_(rules) {
  for (std::size_t rule = 0; rule < rules.rules.size(); ++rule) {
    if (rules.rules[rule].preforward) histories_[rule];
  }
}

Timestamp Predictor::begin_history(Timestamp now) {
  const auto& zone = rules_.time_zone;
  const cctz::civil_day today(cctz::convert(now, zone));
  issued_.erase(issued_.begin(), issued_.lower_bound(today));
  directories_.emplace(rules_, now);
  next_round_ = Timestamp::max();
  auto start = now;
  for (auto& [rule, histories] : histories_) {
    histories.clear();
    const auto& settings = settings_of(rule);
    start = std::min(start, history_start(today, settings, zone));
    const auto tonight = send_time(today + 1, settings, zone);
    next_round_ = std::min(next_round_, tonight > now ? tonight : send_time(today + 2, settings, zone));
  }
  return start;
}

void Predictor::add(const FileAccess& access) {
  // An empty path is a file whose name the log does not know, and "/*" marks a row that was rolled up by
  // directory.
  if (access.path.empty() || access.path.ends_with("/*") || access.user.empty() || access.count == 0) return;
  const auto rule = directories_->directories()[directories_->directory(parent_path(access.path))].scored_by;
  if (!rule || !histories_.contains(*rule)) return;
  auto& history = histories_[*rule][access.user];
  if (history.files >= limits::preforward_files_per_user) return;

  const auto [latest, is_first] = history.latest.try_emplace(access.site);
  if (is_first || history.events[latest->second].has_ended(access.time, settings_of(*rule).gap)) {
    latest->second = history.events.size();
    history.events.push_back({.site = access.site});
  }
  auto& event = history.events[latest->second];
  if (!event.files.contains(access.path)) ++history.files;
  event.add(access, rules_.time_zone);
  history.open.insert(latest->second);
}

std::vector<PrefetchRequest> Predictor::take_due(Timestamp now) {
  const cctz::civil_day today(cctz::convert(now, rules_.time_zone));
  std::vector<PrefetchRequest> due;
  for (auto& [rule, histories] : histories_) {
    const auto& settings = settings_of(rule);
    for (auto& [user, history] : histories) {
      const auto ended = std::erase_if(history.open, [&](std::size_t event) {
        return history.events[event].has_ended(now, settings.gap);
      });
      if (!std::exchange(history.is_new, false) && ended == 0) continue;
      for (const auto day : {today, today + 1}) {
        if (now >= send_time(day, settings, rules_.time_zone)) issue_requests(rule, user, day, now, due);
      }
    }
  }
  return due;
}

void Predictor::issue_requests(std::size_t rule, const std::string& user, cctz::civil_day day, Timestamp now,
                               std::vector<PrefetchRequest>& due) {
  const auto& zone = rules_.time_zone;
  const Timestamp until = cctz::convert(day + 1, zone);
  for (const auto& [site, files] :
       wanted_on(day, now, histories_[rule][user].events, settings_of(rule), zone)) {
    for (const auto& [path, file] : files) {
      const auto [issued, is_new] = issued_[day].try_emplace({user, site, path}, file.changed);
      if (!is_new && file.changed <= issued->second) continue;
      issued->second = file.changed;
      due.push_back({rule, user, site, path, file.last_used, until});
    }
  }
}

Timestamp Predictor::next_due() const {
  auto next = next_round_;
  for (const auto& [rule, histories] : histories_) {
    for (const auto& [user, history] : histories) {
      for (const auto event : history.open)
        next = std::min(next, history.events[event].last + settings_of(rule).gap + Duration(1));
    }
  }
  return next;
}

}  // namespace nas::rules
