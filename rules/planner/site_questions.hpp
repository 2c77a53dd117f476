#pragma once

#include "rules/access_stats.hpp"
#include "rules/planner/context.hpp"

// The calls that the planner makes to each site, and the code that answers them.

namespace nas::planner {

// A log's accesses, summed by directory, site, operation and period. A sum has the time of its last access.
struct Scores {
  struct Directory {
    std::string path;  // Empty if the log does not know it.
    std::vector<rules::Access> accesses;
  };

  std::vector<std::string> sites;  // The sites' names, indexed by Access::site.
  std::map<accesslog::NodeId, Directory> directories;
  // The path of each directory in AskScores::won, or an empty one if it is not known.
  std::vector<std::string> won;
};

struct AskScores {
  static constexpr std::string_view procedure = "scores";
  static constexpr auto traits = control_procedure;
  using Reply = Scores;
  Timestamp began;
  Timestamp since;
  // The lengths of the rules' periods. No sum reaches across the end of any period.
  std::set<Duration> periods;
  std::vector<accesslog::NodeId> won;
};

// Asks a backend's home for its size and free space.
struct AskSpace {
  static constexpr std::string_view procedure = "space";
  static constexpr auto traits = control_procedure;
  using Reply = rules::Space;
  std::string backend;
};

// Registers this site's handlers for both calls. `context` must outlive them.
void answer_site_questions(const PlannerContext& context);

// Merges the sites' scores. Each directory gets one path, and its accesses are sorted oldest first.
Scores combine(std::map<std::string, Scores> by_site);

// read_by_directory calls the visitor for each access since a time. Each directory's accesses come oldest
// first, and in long runs. It blocks.
using AccessVisitor = std::function<void(accesslog::NodeId, const std::string& site, const rules::Access&)>;
void read_by_directory(accesslog::LogReader& log, Timestamp since, const AccessVisitor& visit);

}  // namespace nas::planner
