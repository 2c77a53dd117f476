#pragma once

#include "nas_switch/namespace/router.hpp"

namespace nas {

// Keeps a directory from being renamed to below itself. Two renames, each harmless, can together close a
// loop, so each is marked at the home of the name that it takes away. The later one meets the earlier one's
// mark on its way up, and steps back.
class LoopGuard {
 public:
  LoopGuard(Estate estate, Router& router);

  // Runs `rename` if it closes no loop. Errc::moved means that it should be tried again.
  Answer<op::Rename> guard(Caller caller, Identity directory, op::Rename request,
                           std::function<Answer<op::Rename>()> rename);

 private:
  struct IsMarked;
  using Marks = std::multiset<Identity>;

  Async<> rule_out_loop(Caller caller, Identity directory, op::Rename request, std::vector<Identity>* pinned);
  Async<bool> pin_way_up(Caller caller, Identity from, Identity top, std::vector<Identity>* pinned);
  Async<Identity> parent_of(Caller caller, Identity directory);
  Result<const Backend*> holder_of_name(const Identity& directory) const;
  Async<bool> is_marked(IsMarked message);

  Estate estate_;
  Router& router_;
  Marks leaving_;
  Marks pinned_;  // A rename relies on these staying where they are.
  Signal unmarked_;
};

}  // namespace nas
