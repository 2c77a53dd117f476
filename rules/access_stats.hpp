#pragma once

#include <deque>
#include <unordered_map>

#include "accesslog/records.hpp"
#include "rules/forecast.hpp"
#include "rules/plan.hpp"

namespace nas::rules {

// A round trip between sites is taken to cost as much as sending this, which is what a 20 Mbit/s stream
// sends in 26 ms. Traffic is counted in round trips.
inline constexpr Bytes round_trip = 64_KiB;

inline double in_round_trips(Bytes bytes) {
  return static_cast<double>(bytes.count()) / static_cast<double>(round_trip.count());
}

// One or more READs or WRITEs from one site, which is given by its index in AccessStats::sites().
struct Access {
  Timestamp time;
  std::size_t site = 0;
  accesslog::Operation operation = accesslog::Operation::read;
  std::uint64_t count = 1;
  Bytes bytes;
};

// The statistics of one directory. Other directories and rules are referred to by index.
struct Directory {
  std::string path;
  std::size_t parent = 0;  // The root is its own parent.
  std::vector<std::size_t> children;

  std::optional<std::size_t> rule;  // The first rule that matches it and does not exclude it.
  // Its rule, or else the rule of the ancestor with which it would move.
  std::optional<std::size_t> scored_by;
  std::vector<std::size_t> excluded_by;  // The rules that exclude it or an ancestor.
  // It stays when its parent moves, because it is excluded or an earlier rule covers it.
  bool is_anchored = false;
  Timestamp last_used;  // The last access to a file directly in it.

  ScoreHistory history;
  Forecast forecast;

  struct Period {
    std::int64_t number = 0;
    BySite raw_scores;
    double accesses = 0;
    double traffic = 0;
  };
  // The sums of the period that has not ended yet.
  Period open;
};

// Per-directory, per-site statistics of accesses, which are all that the rules know of how directories are
// used. Directories and sites are referred to by index. Its size does not grow with the number of accesses.
// One thread at a time may use it.
class AccessStats {
 public:
  // `rules` must outlive it. Periods are counted from `began`.
  AccessStats(const config::Rules& rules, Timestamp began);

  // These return the index of a site or a directory, and add it if it is new. The path must be normalised.
  std::size_t site(const std::string& name);
  std::size_t directory(std::string_view path);

  // Counts an access. Add them oldest first; one that comes late counts in the directory's open period.
  void add(std::size_t directory, const Access& access);

  // Records a use that keeps a directory from counting as cold, but adds nothing to its scores.
  void touch(std::size_t directory, Timestamp time);

  // Ends the periods that are due, and adds the paths and sites that `system_state` names. Call it before
  // deciding.
  void advance_to(const SystemState& system_state);

  // Accesses before the returned time make no difference to the rules that are due, and need not be added.
  Timestamp horizon(const SystemState& system_state) const;

  const config::Rules& rules() const { return *rules_; }
  Timestamp began() const { return began_; }
  const std::vector<std::string>& sites() const { return sites_; }
  std::optional<std::size_t> find(std::string_view path) const;

  // Parents come before their children, and the root is first.
  const std::deque<Directory>& directories() const { return directories_; }

  // For each directory, the last use of anything in or below it.
  std::vector<Timestamp> last_uses() const;

 private:
  std::size_t append(std::string_view path, std::size_t parent);
  void advance(Directory& directory, std::int64_t period) const;

  const config::Rules* rules_;
  Timestamp began_;
  std::vector<std::string> sites_;
  std::deque<Directory> directories_;
  std::unordered_map<std::string_view, std::size_t> by_path_;
};

}  // namespace nas::rules
