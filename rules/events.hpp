#pragma once

#include <map>
#include <set>

#include "config/rules.hpp"

// One user's stays at sites, and what they foretell.

namespace nas::rules {

// READs or WRITEs of one file.
struct Touch {
  Timestamp time;
  std::string user;
  std::string site;
  std::string path;
  std::uint64_t count = 1;
  bool is_write = false;
};

// In lower case. Empty for "Makefile" and ".profile", which counts as an extension like any other.
std::string extension_of(std::string_view path);

using Extensions = std::set<std::string>;

// A run of accesses at one site with no long gap.
struct Event {
  struct File {
    std::string extension;
    Timestamp first;
    Timestamp last;
    Timestamp written;  // The epoch if it was only read.
  };

  std::string site;
  Timestamp first = Timestamp::max();
  Timestamp last = Timestamp::min();
  std::set<cctz::civil_day> days;
  std::map<std::string, std::uint64_t> accesses;  // By extension.
  std::map<std::string, File> files;              // By path.

  void add(const Touch& touch, const cctz::time_zone& zone);
  bool has_ended(Timestamp now, Duration gap) const { return now - last > gap; }

  // Those with more than `share` of the accesses.
  Extensions key_extensions(double share) const;
};

struct Cluster {
  std::string site;
  Extensions keys;
  std::vector<const Event*> events;
};

// Takes the events in the order in which they began. Of several clusters that an event could join, it joins
// the one that has most of its key extensions, and then the oldest.
std::vector<Cluster> cluster_events(std::vector<const Event*> events, const config::Preforward& settings);

// Whether it occurred on the same weekday within the look-back.
bool is_predicted(const Cluster& cluster, cctz::civil_day day, const config::Preforward& settings);

// When the files for `day` are sent, on the day before.
Timestamp send_time(cctz::civil_day day, const config::Preforward& settings, const cctz::time_zone& zone);

// Events that ended before this say nothing about `day`.
Timestamp history_start(cctz::civil_day day, const config::Preforward& settings, const cctz::time_zone& zone);

struct Wanted {
  Timestamp last_used;
  Timestamp changed;  // By the last event that has ended. When this changes, the file is to be sent again.
};
using WantedFiles = std::map<std::string, std::map<std::string, Wanted>>;  // By site and path.

// The files that one user will want on `day`, as known at `now`, which is not before the day's send_time.
WantedFiles wanted_on(cctz::civil_day day, Timestamp now, const std::vector<Event>& events,
                      const config::Preforward& settings, const cctz::time_zone& zone);

}  // namespace nas::rules
