#pragma once

#include <set>

#include "nas_switch/backends/share/behaviour_probe.hpp"

namespace nas::share {

// Tests whether the server keeps an unusual name intact, before a client's file gets that name. A server may
// answer from a cache that has the name as it was given. So the name is tested in a scratch folder, which is
// renamed before it is listed. It blocks; one thread at a time.
class NameProbe {
 public:
  NameProbe(Server& server, const BehaviourProbe& probe) : server_(server), probe_(probe) {}

  // Tests in the root, or in `directory` if the root is not writable. Errc::invalid if the server loses the
  // name. A name that cannot be tested is accepted.
  Result<> admit(const std::string& directory, const std::string& name);

 private:
  Result<bool> try_in(const std::string& directory, const std::string& name);
  Result<bool> is_kept(const std::string& folder, const std::string& renamed, const std::string& name);
  Result<> clear(const std::string& folder);

  Server& server_;
  const BehaviourProbe& probe_;
  std::set<std::u32string> kept_patterns_;
};

}  // namespace nas::share
