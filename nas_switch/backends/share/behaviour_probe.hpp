#pragma once

#include "nas_switch/backends/share/index.hpp"
#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/base/clock.hpp"

namespace nas::share {

// How a server treats names. Without `probed`, the rest is only what its traits say.
struct Behaviour {
  bool probed = false;
  bool hides_dot_names = false;
  bool ignores_case = false;
  bool ignores_form = false;    // A name leads to the same file in both of Unicode's forms.
  bool loses_composed = false;  // A file that is made under a name in NFC is not found under it.
  bool loses_decomposed = false;
  bool refuses_renames = false;
};

// Finds out how a server treats names, with a few empty files, once after each start. The index keeps the
// result, in case the server is not writable after a later start. It blocks; one thread at a time.
class BehaviourProbe {
 public:
  BehaviourProbe(const Clock& clock, Server& server, Index& index);

  // Tests in the root, or in `directory` if the root is not writable. It fails only if the server is
  // unreachable.
  Result<> run(const std::string& directory);
  Behaviour behaviour() const;

 private:
  Result<Behaviour> try_in(const std::string& directory);
  Result<> try_names(const std::string& directory, Behaviour& found);
  Result<> try_forms(const std::string& directory, Behaviour& found);
  Result<> make(const std::string& path);

  const Clock& clock_;
  Server& server_;
  Index& index_;
  Behaviour behaviour_;
  std::vector<std::string> made_;
  bool done_ = false;
  std::optional<Instant> root_tried_;
};

}  // namespace nas::share
