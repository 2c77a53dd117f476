#include "rules/predictor.hpp"

#include "nas_switch/limits/preforward.hpp"
#include "rules/simulated_tree.hpp"

namespace nas::rules {

Predictor::Predictor(const config::Rules& rules) : rules_(rules) {
  for (std::size_t rule = 0; rule < rules.rules.size(); ++rule) {
    if (rules.rules[rule].preforward) diaries_[rule];
  }
}

Timestamp Predictor::begin_history(Timestamp now) {
  const auto& zone = rules_.time_zone;
  const cctz::civil_day today(cctz::convert(now, zone));
  handed_.erase(handed_.begin(), handed_.lower_bound(today));
  directories_.emplace(rules_, now);
  next_round_ = Timestamp::max();
  auto start = now;
  for (auto& [rule, diaries] : diaries_) {
    diaries.clear();
    const auto& settings = settings_of(rule);
    start = std::min(start, history_start(today, settings, zone));
    const auto tonight = send_time(today + 1, settings, zone);
    next_round_ = std::min(next_round_, tonight > now ? tonight : send_time(today + 2, settings, zone));
  }
  return start;
}

void Predictor::add(const Touch& touch) {
  // An empty path is a file whose name the log does not know, and "/*" marks a row that was rolled up by
  // directory.
  if (touch.path.empty() || touch.path.ends_with("/*") || touch.user.empty() || touch.count == 0) return;
  const auto rule = directories_->directories()[directories_->directory(parent_path(touch.path))].scored_by;
  if (!rule || !diaries_.contains(*rule)) return;
  auto& diary = diaries_[*rule][touch.user];
  if (diary.files >= limits::preforward_files_per_user) return;

  const auto [latest, is_first] = diary.latest.try_emplace(touch.site);
  if (is_first || diary.events[latest->second].has_ended(touch.time, settings_of(*rule).gap)) {
    latest->second = diary.events.size();
    diary.events.push_back({.site = touch.site});
  }
  auto& event = diary.events[latest->second];
  if (!event.files.contains(touch.path)) ++diary.files;
  event.add(touch, rules_.time_zone);
  diary.open.insert(latest->second);
}

std::vector<Shipment> Predictor::take_due(Timestamp now) {
  const cctz::civil_day today(cctz::convert(now, rules_.time_zone));
  std::vector<Shipment> due;
  for (auto& [rule, diaries] : diaries_) {
    const auto& settings = settings_of(rule);
    for (auto& [user, diary] : diaries) {
      const auto ended = std::erase_if(
          diary.open, [&](std::size_t event) { return diary.events[event].has_ended(now, settings.gap); });
      if (!std::exchange(diary.is_new, false) && ended == 0) continue;
      for (const auto day : {today, today + 1}) {
        if (now >= send_time(day, settings, rules_.time_zone)) hand_out(rule, user, day, now, due);
      }
    }
  }
  return due;
}

void Predictor::hand_out(std::size_t rule, const std::string& user, cctz::civil_day day, Timestamp now,
                         std::vector<Shipment>& due) {
  const auto& zone = rules_.time_zone;
  const Timestamp until = cctz::convert(day + 1, zone);
  for (const auto& [site, files] :
       wanted_on(day, now, diaries_[rule][user].events, settings_of(rule), zone)) {
    for (const auto& [path, file] : files) {
      const auto [handed, is_new] = handed_[day].try_emplace({user, site, path}, file.changed);
      if (!is_new && file.changed <= handed->second) continue;
      handed->second = file.changed;
      due.push_back({rule, user, site, path, file.last_used, until});
    }
  }
}

Timestamp Predictor::next_due() const {
  auto next = next_round_;
  for (const auto& [rule, diaries] : diaries_) {
    for (const auto& [user, diary] : diaries) {
      for (const auto event : diary.open)
        next = std::min(next, diary.events[event].last + settings_of(rule).gap + Duration(1));
    }
  }
  return next;
}

}  // namespace nas::rules
