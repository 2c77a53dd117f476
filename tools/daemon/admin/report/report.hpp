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

// A site of a cluster.
struct Switch {
  std::string site;
  bool plans = false;
  std::optional<std::string> last_error;
  std::vector<std::string> links;  // In words.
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
  std::map<std::string, accesslog::Volume> by_site;  // With all that is below it.
};

// From the access log.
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

struct Report {
  std::string site;
  Timestamp made;
  std::vector<std::string> warnings;
  std::vector<std::string> sites;
  std::vector<Switch> switches;  // None in a single process.
  std::string etcd;              // "up" or "down", in a cluster.
  std::vector<BackendHealth> backends;
  std::vector<Preforwarded> preforwarded;  // Of the sites that pre-forward, or were warmed.
  Usage usage;
  Proposals proposals;
  std::vector<MoveReport> moves;  // Oldest first.

  // The share of a moved directory's accesses that were local, if it had any.
  std::optional<double> local_before(MoveId move) const;
  std::optional<double> local_after(MoveId move) const;
};

// Nothing without accesses.
std::optional<double> local_share_of(const accesslog::Volume& volume);
std::string percent(std::optional<double> share);

// From its start to its end, or to `now`.
Duration duration_of(const MoveReport& move, Timestamp now);

}  // namespace nas::report
