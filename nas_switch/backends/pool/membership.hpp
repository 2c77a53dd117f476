#pragma once

#include <list>

#include "nas_switch/backends/pool/member.hpp"
#include "nas_switch/backends/pool/settings.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"

namespace nas::pool {

// A pool's members, and the layout that their labels hold. It formats a new pool, keeps reconnecting to
// members that are down, and refuses one that is blank or has the wrong label. Loop thread only.
class Membership {
 public:
  // Takes the drivers out of `settings`.
  Membership(const Executor& executor, Clock& clock, StopFlag& stop, Settings& settings);
  Task<> stop();

  // Waits until the layout is known. The functions below that use the layout may be called only after that.
  Async<> open();
  bool is_open() const { return layout_.version > 0; }
  const Layout& layout() const { return layout_; }
  const Keying& keying() const { return layout_.keying; }

  std::list<Member>& configured() { return members_; }
  const std::list<Member>& configured() const { return members_; }

  // Errc::unavailable if it has left the config.
  Result<Member*> find(std::string_view name);
  Result<Member*> owner_of(const Key& key) { return find(layout_.ranges.owner_of(key)); }

  // A member that may be given an object. It is not drained while this is held.
  struct Host {
    Member* member;
    Member::Arrival arrival;
  };

  // The members with ranges that are up, the key's owner first. If none is, only the owner.
  Result<std::vector<Host>> hosts_for(const Key& key);

  // All members that may hold objects. Fails if one of them is down.
  Result<std::vector<Member*>> all_holders();

  // Writes the layout, with the next version, to the label of every holder. It is in force as soon as one has
  // it, even if this call fails.
  Async<> publish(Layout layout);

  // Writes the current layout to the labels that a crash or a failure has left with an older one.
  Async<> spread_layout();

  // What is wrong with members or the config, for people.
  std::vector<std::string> problems() const;

  // Notified when a member comes up, when there is a new layout, re-key marker, tombstone or damage, and on
  // stopping.
  Signal changed;

 private:
  Task<> keep_connected(Member* member);
  Task<> keep_checking(Member* member);
  Async<> join(Member* member);
  std::optional<std::string> reason_to_refuse(const Member& member) const;
  void adopt(const Layout& layout);
  Task<> format_if_blank();
  Async<> format();
  Async<> make_root(Member* member, Keying keying);
  Async<> distribute(Layout layout);
  Async<> relabel(Member* member, Layout layout);

  Clock& clock_;
  StopFlag& stop_;
  const Settings& settings_;
  std::list<Member> members_;
  Layout layout_;
  std::string format_error_;
  bool has_failed_ = false;  // Connecting to a member, or formatting the pool, has failed at least once.
  Semaphore labelling_{1};
  TaskGroup watchers_;
};

}  // namespace nas::pool
