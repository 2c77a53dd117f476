#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/limits/nesting.hpp"
#include "nas_switch/namespace/nesting/volume.hpp"

namespace nas::nesting {

// A discovery that the root of `inner` is a directory of `outer`.
struct Finding {
  Volume outer;
  Volume inner;
  std::string path;  // From the root of `outer`; empty if the two are the same folder.

  // Describes it, without a remedy. If two volumes are the same folder, both findings have the same text.
  std::string text() const;
};

// The advice for any finding about volumes that are already in use.
inline constexpr std::string_view remedy =
    "stop the switch and give each a folder of its own, outside the other, or take one out of the config";

// Looks for other volumes' roots in the tree of one volume. It first tries each suffix of their paths, at any
// depth, and then walks the tree within a limit.
class Search {
 public:
  Search(Clock& clock, const StopFlag& stop, Root outer, std::vector<Root> inners);

  // Fails if `outer` stops answering, or the switch stops. What was found until then stays valid.
  Async<> run(limits::nesting::Walk limit);

  const std::vector<Finding>& findings() const { return findings_; }

  // The titles of the inner volumes that stopped answering, about which nothing can be concluded.
  const std::set<std::string>& unanswered() const { return unanswered_; }

 private:
  Async<> follow_paths(const Root* inner);
  Async<> walk(limits::nesting::Walk limit);
  Task<> compare(const Root* inner, std::span<const Directory> directories);
  bool is_settled(const Root& inner) const;

  Clock& clock_;
  const StopFlag& stop_;
  Root outer_;
  std::vector<Root> inners_;
  std::vector<Finding> findings_;
  std::set<std::string> unanswered_;
};

}  // namespace nas::nesting
