#pragma once

#include "nas_switch/backends/pool/label.hpp"
#include "nas_switch/backends/pool/layout/census.hpp"
#include "nas_switch/backends/pool/settings.hpp"
#include "nas_switch/base/clock.hpp"

namespace nas::pool {

struct RebalanceReport {
  enum class State : std::uint8_t { none, running, done, failed };
  State state = State::none;
  std::string last_error;  // Why it waits, or has failed.
  double share_searched = 0;
  std::uint64_t objects_moved = 0;
  Bytes bytes_sent;
};

struct MemberReport {
  enum class Role : std::uint8_t { newcomer, owner, draining, drained };
  std::string name;
  Role role = Role::newcomer;
  std::optional<std::string> last_error;
};

struct Report {
  Layout layout;
  std::vector<MemberReport> members;  // Those in the config.
  std::vector<std::string> problems;
  RebalanceReport rebalance;  // The last one since the switch started.
  std::size_t trees_to_rekey = 0;
  bool is_idle = true;
};

struct Found {
  Entry entry;
  Key key;
  std::string member;
  std::string member_path;  // Of its data, or else its card.
};

// One tree over several backends. docs/pools.md says how it is stored. Loop thread only.
class Pool : public Driver {
 public:
  virtual Report report() = 0;

  // Waits a little for a member that has not answered yet.
  virtual Async<op::GetSpace::Reply> space_of(std::string member) = 0;

  // Like look_up_path, but with direct keys it needs none of the directories on the way.
  virtual Async<Found> find(Caller caller, std::string path) = 0;

  // Needs every member.
  virtual Async<Census> census() = 0;

  // Makes these the ranges, durably, and starts taking every object to its owner. That goes on after a
  // restart. A member without a range is drained. Fails if the layout is no longer at `version`.
  virtual Async<> rebalance(Ranges ranges, std::uint64_t version) = 0;
};

// Owns its members, and stops them when it is stopped, which it must be before it is destroyed.
std::unique_ptr<Pool> make_pool(const Executor& executor, Clock& clock, Settings settings);

}  // namespace nas::pool
