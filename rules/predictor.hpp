#pragma once

#include "rules/access_stats.hpp"
#include "rules/events.hpp"

namespace nas::rules {

// A file that is due to be copied into a site's cache for a user.
struct PrefetchRequest {
  std::size_t rule = 0;
  std::string user;
  std::string site;
  std::string path;
  Timestamp last_used;
  Timestamp until;  // The end of the day for which it is wanted.
};

// Decides which files to pre-forward and when. It does no I/O, and both the running switch and the simulator
// use it. One thread at a time may call it.
class Predictor {
 public:
  // `rules` must outlive it.
  explicit Predictor(const config::Rules& rules);

  // Whether some rule pre-forwards. If none does, nothing else may be called.
  bool is_on() const { return !histories_.empty(); }

  // Whether it is time for begin_history. Once a day the accesses are added again from the start, under the
  // names that the files have by then.
  bool needs_history(Timestamp now) const { return now >= next_round_; }

  // Forgets all accesses, but not the requests that were issued. Returns the time from which accesses must be
  // added again.
  Timestamp begin_history(Timestamp now);

  // Adds an access. Those of each site must come oldest first.
  void add(const FileAccess& access);

  // Returns the requests for today and tomorrow that have become due since the last call.
  std::vector<PrefetchRequest> take_due(Timestamp now);

  // Unless more accesses are added, nothing becomes due before this time.
  Timestamp next_due() const;

 private:
  struct UserHistory {
    std::vector<Event> events;
    std::map<std::string, std::size_t> latest;  // The index of the latest event at each site.
    std::set<std::size_t> open;                 // The events whose end has not been acted on yet.
    std::size_t files = 0;
    bool is_new = true;
  };
  // By user, site and path: the file's last change when it was requested.
  using IssuedFiles = std::map<std::tuple<std::string, std::string, std::string>, Timestamp>;

  void issue_requests(std::size_t rule, const std::string& user, cctz::civil_day day, Timestamp now,
                      std::vector<PrefetchRequest>& due);
  const config::Preforward& settings_of(std::size_t rule) const { return *rules_.rules[rule].preforward; }

  const config::Rules& rules_;
  // Used only to find the rule that covers a directory.
  std::optional<AccessStats> directories_;
  std::map<std::size_t, std::map<std::string, UserHistory>> histories_;  // By rule and user.
  std::map<cctz::civil_day, IssuedFiles> issued_;
  Timestamp next_round_ = Timestamp::min();
};

}  // namespace nas::rules
