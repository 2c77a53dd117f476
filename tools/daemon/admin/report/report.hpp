#pragma once

#include "accesslog/access_log.hpp"
#include "nas_switch/catalog/move_record.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

// What the dashboard and `report` show, as plain values. Paths are raw bytes.

namespace nas::report {

struct BackendHealth {
  std::string name;
  std::string site;
  std::optional<std::string> last_error;
};

// The state of one site's switch in a cluster.
struct Switch {
  std::string site;
  bool plans = false;
  std::optional<std::string> last_error;
  std::vector<std::string> links;  // As links_in_words gives them.
};

// What has been put into a site's cache ahead of its clients, since its switch started.
struct Preforwarded {
  std::string site;
  Bytes sent;
  Bytes used;
  Bytes wasted;
  std::uint64_t files_waiting = 0;
  std::uint64_t files_left_out = 0;

  std::optional<double> used_share() const;
};

struct Directory {
  std::string path;
  Place place;
  bool junction = false;
  std::map<std::string, accesslog::Volume> by_site;  // Includes the accesses to all that is below it.
};

// The figures that come from the access logs.
struct Usage {
  accesslog::Interval interval;
  Duration step{};
  std::vector<accesslog::TimedVolume> over_time;
  std::vector<accesslog::Traffic> traffic;
  std::vector<Directory> directories;
  std::vector<accesslog::UserVolume> users;
  std::map<MoveId, accesslog::BeforeAndAfter> effects;
  std::map<std::string, std::string> missing;  // The sites whose logs are left out, and why.

  accesslog::Volume total() const;
};

struct Decision {
  std::string path;
  std::string from;
  std::string to;  // Empty if it stays.
  std::string reason;
};

// What the rules would do if the period ended now.
struct Proposals {
  std::string mode;  // Empty without rules.
  std::vector<Decision> moves;
  std::vector<Decision> stays;
};

// Everything that one report shows. Reporter gathers it, and the functions in formats.hpp and page.hpp render
// it.
struct Report {
  std::string site;
  Timestamp made;
  std::vector<std::string> warnings;
  std::vector<std::string> sites;
  std::vector<Switch> switches;  // Empty unless the switch is part of a cluster.
  std::string etcd;              // "up" or "down", in a cluster.
  std::vector<BackendHealth> backends;
  // Only for the sites that pre-forward, or whose cache was warmed.
  std::vector<Preforwarded> preforwarded;
  Usage usage;
  Proposals proposals;
  std::vector<MoveReport> moves;  // Oldest first.

  // The share of a moved directory's accesses that were local before or after its move, if it had any.
  std::optional<double> local_before(MoveId move) const;
  std::optional<double> local_after(MoveId move) const;
};

// The share of the accesses that were local, or nothing if there were none.
std::optional<double> local_share_of(const accesslog::Volume& volume);
std::string percent(std::optional<double> share);

// The time from the move's start to its end, or to `now` if it is still running.
Duration duration_of(const MoveReport& move, Timestamp now);

}  // namespace nas::report
