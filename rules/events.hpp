#pragma once

#include <map>
#include <set>

#include "config/rules.hpp"

// One user's events (runs of activity) at each site, and the prediction of the files that the user will need.

namespace nas::rules {

// One or more READs or WRITEs of one file by one user.
struct FileAccess {
  Timestamp time;
  std::string user;
  std::string site;
  std::string path;
  std::uint64_t count = 1;
  bool is_write = false;
};

// Returns the file's extension in lower case. It is empty for "Makefile" and ".profile", and the empty
// extension is treated like any other.
std::string extension_of(std::string_view path);

using Extensions = std::set<std::string>;

// A run of one user's accesses at one site with no long gap between them.
struct Event {
  struct File {
    std::string extension;
    Timestamp first;
    Timestamp last;
    Timestamp written;  // The time of the last write, or the epoch if the file was only read.
  };

  std::string site;
  Timestamp first = Timestamp::max();
  Timestamp last = Timestamp::min();
  std::set<cctz::civil_day> days;
  std::map<std::string, std::uint64_t> accesses;  // By extension.
  std::map<std::string, File> files;              // By path.

  void add(const FileAccess& access, const cctz::time_zone& zone);
  bool has_ended(Timestamp now, Duration gap) const { return now - last > gap; }

  // The extensions that have more than `share` of the event's accesses.
  Extensions key_extensions(double share) const;
};

// Events at one site that used similar kinds of file. `keys` is the union of their key extensions.
struct EventCluster {
  std::string site;
  Extensions keys;
  std::vector<const Event*> events;
};

// Groups similar events, taking them in the order in which they began. An event that fits several clusters
// joins the one that has most of its key extensions, and on a tie the oldest.
std::vector<EventCluster> cluster_events(std::vector<const Event*> events,
                                         const config::Preforward& settings);

// Whether the cluster is expected on `day`: one of its events fell on the same weekday within the look-back.
bool is_predicted(const EventCluster& cluster, cctz::civil_day day, const config::Preforward& settings);

// The time, on the day before `day`, at which the files for `day` are sent.
Timestamp send_time(cctz::civil_day day, const config::Preforward& settings, const cctz::time_zone& zone);

// Events that ended before this time do not affect the prediction for `day`.
Timestamp history_start(cctz::civil_day day, const config::Preforward& settings, const cctz::time_zone& zone);

struct Wanted {
  Timestamp last_used;
  // The last write by an event that has ended. When this advances, the file is sent again.
  Timestamp changed;
};
using WantedFiles = std::map<std::string, std::map<std::string, Wanted>>;  // By site and path.

// The files that one user is expected to need on `day`, given what is known at `now`. `now` must not be
// before that day's send_time.
WantedFiles wanted_on(cctz::civil_day day, Timestamp now, const std::vector<Event>& events,
                      const config::Preforward& settings, const cctz::time_zone& zone);

}  // namespace nas::rules
