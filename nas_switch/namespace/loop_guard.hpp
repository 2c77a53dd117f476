#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/namespace/router.hpp"

namespace nas {

// Keeps a directory from being renamed to below itself. Two renames, each harmless alone, can together close
// a loop. So a directory that is being renamed is marked at the home of its old name. The later rename finds
// the earlier one's mark while it walks up from its destination, and backs off. Loop thread only.
class LoopGuard {
 public:
  struct Dependencies {
    Clock& clock;
    Catalog& catalog;
    LocationMap& locations;
    Backends& backends;
    Peers& peers;
    Locator& locator;
    Router& router;
  };

  explicit LoopGuard(const Dependencies& deps);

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

  Dependencies deps_;
  Marks leaving_;
  Marks pinned_;  // A rename relies on these staying where they are.
  Signal unmarked_;
};

}  // namespace nas
