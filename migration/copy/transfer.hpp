#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {

// Spaces out amounts of work so that they keep to a rate.
class Pacer {
 public:
  // Books `cost`, and returns how long to wait before starting.
  Duration book(Instant now, Duration cost, Duration longest_wait = Duration::max()) {
    free_at_ = now + std::min(std::max(free_at_, now) - now + cost, longest_wait);
    return free_at_ - now;
  }

  // For work that was booked and will not be done.
  void refund(Duration cost) { free_at_ -= cost; }

 private:
  Instant free_at_;
};

// The bandwidth limit, which all moves share.
struct Bandwidth {
  std::optional<Bytes> bytes_per_second;
  Pacer link;
};

// One copy from a backend to another: a move's, or that of a file renamed across a junction.
struct Transfer {
  Clock& clock;
  Peers& peers;
  TransferId id;
  Backend& source;
  Backend& target;
  StopFlag* interrupted;
  MoveReport& progress;
  Bandwidth* bandwidth = nullptr;  // Null while a client waits for the copy.
  Semaphore chunks{limits::chunks_in_flight};

  std::size_t files_in_flight() const {
    return target.is_here() ? limits::files_in_flight : limits::remote_files_in_flight;
  }

  // Names the target, and keeps its Errc::stale from being taken for the source's.
  tl::unexpected<Error> target_failed(const Error& error) const {
    return fail({error.code == Errc::stale ? Errc::not_found : error.code, error.message()}, target.name());
  }
};

}  // namespace nas
