#pragma once

#include <list>

#include "nas_switch/backends/pool/member.hpp"
#include "nas_switch/backends/pool/settings.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"

namespace nas::pool {

// A pool's members, and the layout that their labels give. Keeps trying those that are down.
class Roster {
 public:
  // Takes the drivers out of `settings`.
  Roster(const Executor& executor, Clock& clock, StopFlag& stop, Settings& settings);
  Task<> stop();

  // Waits for the layout, without which nothing below may be used.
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

  // All that may hold objects, if all are up.
  Result<std::vector<Member*>> all_holders();

  // Puts the next version on every holder. It counts as soon as one has it, even if this fails.
  Async<> publish(Layout layout);

  // Brings up to date the labels that a crash or a failure has left out.
  Async<> spread_layout();

  // What is wrong with members or the config, for people.
  std::vector<std::string> problems() const;

  // Notified when there is a new member, layout or reminder, and on stopping.
  Signal changed;

 private:
  Task<> watch(Member* member);
  Task<> keep_checking(Member* member);
  Async<> join(Member* member);
  std::optional<std::string> objection_to(const Member& member) const;
  void adopt(const Layout& layout);
  Task<> found_if_blank();
  Async<> found();
  Async<> make_root(Member* member, Keying keying);
  Async<> distribute(Layout layout);
  Async<> relabel(Member* member, Layout layout);

  Clock& clock_;
  StopFlag& stop_;
  const Settings& settings_;
  std::list<Member> members_;
  Layout layout_;
  std::string founding_error_;
  bool has_failed_ = false;  // To admit some member, or to found the pool.
  Semaphore labelling_{1};
  TaskGroup watchers_;
};

}  // namespace nas::pool
