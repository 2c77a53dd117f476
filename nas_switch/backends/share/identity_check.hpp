#pragma once

#include "nas_switch/backends/share/index.hpp"
#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/base/clock.hpp"

namespace nas::share {

// Checks that the server shows the share that the index describes, and not an empty mount point or another
// disk. If the share's root is writable, it gets a marker file there. Otherwise the share is recognised by a
// sample of its known files. It blocks; one thread at a time.
class IdentityCheck {
 public:
  IdentityCheck(const Clock& clock, Server& server, Index& index)
      : clock_(clock), server_(server), index_(index) {}

  // Errc::unavailable, with the cause and the remedy, unless it is the same share.
  Result<> check();

 private:
  std::string marker();
  Result<bool> has_marker();
  Result<> mark();
  Result<bool> is_recognised(const RemoteStat& root, bool was_marked);
  Result<bool> has_own_attribute_file();
  Result<bool> is_blank();
  Result<bool> resembles_index(const RemoteStat& root, const std::vector<File>& sample);

  const Clock& clock_;
  Server& server_;
  Index& index_;
  std::optional<Instant> marking_tried_;
};

}  // namespace nas::share
