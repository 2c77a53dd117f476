#pragma once

#include "rules/events.hpp"
#include "rules/evidence.hpp"

namespace nas::rules {

// A file to be copied into a site's cache.
struct Shipment {
  std::size_t rule = 0;
  std::string user;
  std::string site;
  std::string path;
  Timestamp last_used;
  Timestamp until;  // The end of the day that it is for.
};

// Decides what to pre-forward and when, for the running switch and for the simulator alike.
class Predictor {
 public:
  // `rules` must outlive it.
  explicit Predictor(const config::Rules& rules);

  // Whether some rule pre-forwards. If none does, nothing else may be called.
  bool is_on() const { return !diaries_.empty(); }

  // Once a day the history is told anew, with the names that files have by then. This says whether it is
  // time.
  bool needs_history(Timestamp now) const { return now >= next_round_; }

  // Forgets the history, but not what was handed out. Gives the time from which to tell it.
  Timestamp begin_history(Timestamp now);

  // Each site's must come oldest first.
  void add(const Touch& touch);

  // What has become due since the last call, for today and tomorrow.
  std::vector<Shipment> take_due(Timestamp now);

  // Unless more is added, nothing becomes due before this.
  Timestamp next_due() const;

 private:
  struct Diary {
    std::vector<Event> events;
    std::map<std::string, std::size_t> latest;  // By site.
    std::set<std::size_t> open;                 // Events whose end has not been acted on.
    std::size_t files = 0;
    bool is_new = true;
  };
  using Handed = std::map<std::tuple<std::string, std::string, std::string>, Timestamp>;  // User, site, path.

  void hand_out(std::size_t rule, const std::string& user, cctz::civil_day day, Timestamp now,
                std::vector<Shipment>& due);
  const config::Preforward& settings_of(std::size_t rule) const { return *rules_.rules[rule].preforward; }

  const config::Rules& rules_;
  std::optional<Evidence> directories_;                          // Says whose rule a directory is.
  std::map<std::size_t, std::map<std::string, Diary>> diaries_;  // By rule and user.
  std::map<cctz::civil_day, Handed> handed_;
  Timestamp next_round_ = Timestamp::min();
};

}  // namespace nas::rules
