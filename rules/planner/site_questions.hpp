#pragma once

#include "rules/evidence.hpp"
#include "rules/planner/parts.hpp"

// What the planner asks each site.

namespace nas::planner {

// A log's accesses, summed by directory, site, operation and period. A sum has the time of its last access.
struct Scores {
  struct Directory {
    std::string path;  // Empty if it is not known.
    std::vector<rules::Access> accesses;
  };

  std::vector<std::string> sites;  // By Access::site.
  std::map<accesslog::NodeId, Directory> directories;
  std::vector<std::string> won;  // The paths of those asked about, or empty ones.
};

struct AskScores {
  static constexpr std::string_view procedure = "scores";
  static constexpr auto traits = control_procedure;
  using Reply = Scores;
  Timestamp began;
  Timestamp since;
  std::set<Duration> periods;  // No sum reaches across the end of one.
  std::vector<accesslog::NodeId> won;
};

struct AskSpace {
  static constexpr std::string_view procedure = "space";
  static constexpr auto traits = control_procedure;
  using Reply = rules::Space;
  std::string backend;
};

void answer_site_questions(const Parts& parts);

// Each directory has one path, and its accesses oldest first.
Scores combine(std::map<std::string, Scores> by_site);

// Each directory's accesses come oldest first, and many of them in a row. Blocks.
using AccessVisit = std::function<void(accesslog::NodeId, const std::string& site, const rules::Access&)>;
void read_by_directory(accesslog::LogReader& log, Timestamp since, const AccessVisit& visit);

}  // namespace nas::planner
