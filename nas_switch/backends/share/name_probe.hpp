#pragma once

#include <set>

#include "nas_switch/backends/share/probe.hpp"

namespace nas::share {

// Tries whether the server keeps an unusual name, before a file gets it. A server may answer from a cache
// that has the name as it was given, so the name is tried in a folder of its own, which is then renamed.
class NameProbe {
 public:
  NameProbe(Server& server, const Probe& probe) : server_(server), probe_(probe) {}

  // Tries in the root, and else in `directory`. Errc::invalid if the server loses the name. One that cannot
  // be tried passes.
  Result<> admit(const std::string& directory, const std::string& name);

 private:
  Result<bool> try_in(const std::string& directory, const std::string& name);
  Result<bool> is_kept(const std::string& folder, const std::string& renamed, const std::string& name);
  Result<> clear(const std::string& folder);

  Server& server_;
  const Probe& probe_;
  std::set<std::u32string> kept_patterns_;
};

}  // namespace nas::share
