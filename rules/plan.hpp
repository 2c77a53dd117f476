#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "nas_switch/catalog/move_record.hpp"

// What a decision is made from, besides the evidence, and what comes of it.

namespace nas::rules {

// The rules that decide, by index, each with the number of its periods that count as ended.
using DueRules = std::map<std::size_t, std::int64_t>;

struct Space {
  Bytes total;
  Bytes available;
};

struct BackendState {
  std::string name;
  std::string site;
  std::optional<Space> space;  // Absent if it could not be had.
};

struct PastMove {
  std::string path;
  std::string rule;  // Empty for a move by hand.
  Timestamp time;
  Bytes bytes;
};

// A look at a directory that might move.
struct Survey {
  TreeSize size;                             // Down to the junctions below it.
  std::string obstacle;                      // Why it cannot move, for example that it no longer exists.
  std::map<std::string, std::string> unfit;  // By backend: why that one cannot hold it.
};

struct Situation {
  Timestamp now;
  DueRules due;
  std::vector<BackendState> backends;
  std::map<std::string, std::string> junctions;  // Path to backend, with "/". No name in the synthetic tree.
  std::set<std::string> won;                     // By a classic rule, in earlier periods.
  std::vector<PastMove> moves;
  std::map<std::string, Survey> surveys;
};

struct Decision {
  std::string path;
  std::string rule;
  std::string from;  // A backend.
  std::map<std::string, double> scores;
  std::string reason;
};

struct PlannedMove : Decision {
  std::string to;
  std::vector<std::string> leave_behind;
  std::optional<Bytes> bytes;  // If the rule needed to know.
  std::size_t rule_index = 0;
  Timestamp not_before;  // When the rule's next window opens.
};

struct Stay : Decision {
  bool held_back = false;  // The rule would have moved it, but for a limit.
};

struct Win {
  std::string path;
  std::size_t rule_index = 0;
};

struct Plan {
  std::vector<PlannedMove> moves;  // The most useful first, but a parent before its children.
  std::vector<Stay> stays;         // The directories that no move of their own is planned for.
  std::vector<Win> won;            // To be added to Situation::won when the plan is carried out.

  // While this is not empty, the plan is provisional: survey these and decide again. True if the size is
  // needed, and not just that the directory is there.
  std::map<std::string, bool> to_survey;
};

}  // namespace nas::rules
