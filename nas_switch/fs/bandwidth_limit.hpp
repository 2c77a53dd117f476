#pragma once

#include <optional>

#include "nas_switch/base/pacer.hpp"
#include "nas_switch/base/stop_flag.hpp"

namespace nas {

// Keeps the copies that share one instance to a rate, all together. The moves of a switch share one; each
// pool and the pre-forwarder have one of their own. Loop thread only.
class BandwidthLimit {
 public:
  // Without a rate there is no limit. A rate must not be zero.
  BandwidthLimit(const Clock& clock, std::optional<Bytes> bytes_per_second)
      : clock_(clock), bytes_per_second_(bytes_per_second) {}

  bool is_set() const { return bytes_per_second_.has_value(); }

  // Waits until `size` more bytes may be sent. If `stop` is raised first, it fails with Errc::cancelled, and
  // the bytes do not count. Without a limit it succeeds at once.
  Async<> acquire(Bytes size, StopFlag* stop);

 private:
  const Clock& clock_;
  std::optional<Bytes> bytes_per_second_;
  Pacer pacer_;
};

}  // namespace nas
