#pragma once

#include "nas_switch/backends/pool/label.hpp"
#include "nas_switch/backends/pool/layout/usage_scan.hpp"
#include "nas_switch/backends/pool/settings.hpp"
#include "nas_switch/base/clock.hpp"

namespace nas::pool {

struct RebalanceReport {
  enum class State : std::uint8_t { none, running, done, failed };
  State state = State::none;
  std::string message;  // Why it waits, or has failed.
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
  std::string member_path;  // Of its data, or else its inode.
};

// The driver that spreads one tree over several backends, its members. Each object is on one member. Changes
// of names are atomic, also across members and in a crash. docs/pools.md describes the stored format. Loop
// thread only.
class Pool : public Driver {
 public:
  virtual Report report() = 0;

  // Waits a little for a member that has not answered yet.
  virtual Async<op::GetSpace::Reply> space_of(std::string member) = 0;

  // Like look_up_path. If keys are made from paths, it does not read the directories on the way.
  virtual Async<Found> find(Caller caller, std::string path) = 0;

  // Counts the pool's files, or a sample of them, for a plan. Every member must be up.
  virtual Async<UsageScan> scan_usage() = 0;

  // Durably stores the new ranges, and starts moving every object to its key's owner, which goes on after a
  // restart. A member without a range is drained. Fails if the layout is no longer at `version`.
  virtual Async<> rebalance(Ranges ranges, std::uint64_t version) = 0;
};

// The pool owns its members' drivers, and stops them with itself. It must be stopped before it is destroyed.
std::unique_ptr<Pool> make_pool(const Executor& executor, Clock& clock, Settings settings);

}  // namespace nas::pool
