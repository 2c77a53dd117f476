#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "nas_switch/catalog/move_record.hpp"

// The inputs of a decision, besides the access statistics, and the plan that results.

namespace nas::rules {

// The rules that are due to decide, by index, each with the number of its periods that count as ended.
using DueRules = std::map<std::size_t, std::int64_t>;

struct Space {
  Bytes total;
  Bytes available;
};

struct BackendState {
  std::string name;
  std::string site;
  std::optional<Space> space;  // Absent if the backend did not report it.
};

struct PastMove {
  std::string path;
  std::string rule;  // Empty for a move that an admin started.
  Timestamp time;
  Bytes bytes;
};

// The result of examining a directory that might move.
struct TreeScan {
  // The size of its tree, not counting what lies beyond junctions.
  TreeSize size;
  // Why it cannot move, for example that it no longer exists. Empty if it can.
  std::string obstacle;
  // The backends that cannot hold this tree, each with the reason.
  std::map<std::string, std::string> unfit;
};

// A snapshot of the switch, or of the simulator's model of it, at the time of a decision.
struct SystemState {
  Timestamp now;
  DueRules due;
  std::vector<BackendState> backends;
  // The backend's name by path, always including "/". The name is empty in the synthetic tree.
  std::map<std::string, std::string> junctions;
  // The directories that a site has won under a classic rule in earlier periods.
  std::set<std::string> won;
  std::vector<PastMove> moves;
  std::map<std::string, TreeScan> scans;
};

// What the rules decided for one directory, with each site's score and the reason in words.
struct Decision {
  std::string path;
  std::string rule;
  std::string from;  // The backend that holds it now.
  std::map<std::string, double> scores;
  std::string reason;
};

struct PlannedMove : Decision {
  std::string to;
  std::vector<std::string> leave_behind;
  std::optional<Bytes> bytes;  // Set only if the rule needed the size.
  std::size_t rule_index = 0;
  Timestamp not_before;  // When the rule's next window opens.
};

// A directory that gets no move of its own.
struct UnmovedDirectory : Decision {
  bool held_back = false;  // The rule would have moved it, but a limit or an obstacle prevents that.
};

// A directory that a site has won under a classic rule. From then on it no longer follows its parent.
struct WonDirectory {
  std::string path;
  std::size_t rule_index = 0;
};

struct Plan {
  std::vector<PlannedMove> moves;         // The most useful first, but a parent before its children.
  std::vector<UnmovedDirectory> unmoved;  // The directories that no move of their own is planned for.
  std::vector<WonDirectory> won;          // To be added to SystemState::won when the plan is carried out.

  // Directories that must be scanned. While there are any, the plan is provisional: scan them and decide
  // again. The value is true if the size is needed, and false if it is enough to know that the directory
  // exists.
  std::map<std::string, bool> to_scan;
};

}  // namespace nas::rules
