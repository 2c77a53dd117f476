#pragma once

#include "nas_switch/namespace/crossings.hpp"
#include "nas_switch/namespace/router.hpp"

namespace nas {

// Renames and directory removals, which must know what they affect before they are made: a backend
// would take a junction's stub for an empty directory, and cannot see a loop that runs through one.
// Its handles are identities.
class Renamer {
 public:
  Renamer(Estate estate, Router& router, Crossings& crossings);

  Answer<op::Rename> rename(Caller caller, op::Rename request);
  Answer<op::RemoveDirectory> remove_directory(Caller caller, op::RemoveDirectory request);

 private:
  struct Found {
    Identity identity;
    bool directory = false;
  };

  Answer<op::Rename> try_rename(Caller caller, op::Rename request);
  Answer<op::RemoveDirectory> try_remove_directory(Caller caller, op::RemoveDirectory request);
  Async<std::optional<Found>> find(Caller caller, Handle directory, std::string name);
  Answer<op::Rename> reparent(Caller caller, op::Rename request, Home::Affected affected);
  Async<> rule_out_loop(Caller caller, Identity directory, Handle new_parent);
  Answer<op::Rename> dispatch(Caller caller, op::Rename request, Home::Affected affected);
  Task<Transition> present_state(Handle directory);

  Estate estate_;
  Router& router_;
  Crossings& crossings_;
  Gate names_;  // Keeps a name from changing between its lookup and its use.
  std::set<Identity> reparenting_;
  Signal reparented_;
};

}  // namespace nas
