#pragma once

#include "nas_switch/home/estate.hpp"

namespace nas {

// In a cluster the sites start in any order, so each does its part of the config's mappings when it can.
// Until then, requests for the top of the tree wait, since they would find it empty.
class MappingKeeper {
 public:
  MappingKeeper(Estate estate, std::map<std::string, std::string> mappings);

  // Ends when all are in place, or the switch stops.
  Task<> run();
  // Waits a short while for that, unless some site has never started.
  Task<> await_outcome();
  // Why some are not in place, or nothing.
  const std::string& last_error() const { return last_error_; }

 private:
  bool is_unmapped_top(FileId file) const;

  Estate estate_;
  std::map<std::string, std::string> mappings_;
  std::map<FileId, Identity> tops_;
  Gate::Fence fence_;
  std::string last_error_;
  bool ended_ = false;
  Signal tried_;
};

}  // namespace nas
