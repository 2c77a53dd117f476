#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/fs/bandwidth_limit.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {

// One copy from a backend to another: a move's, or that of a file renamed across a junction.
struct Transfer {
  Clock& clock;
  Peers& peers;
  TransferId id;
  Backend& source;
  Backend& target;
  StopFlag* interrupted;
  MoveReport& progress;
  BandwidthLimit* bandwidth = nullptr;  // Null while a client waits for the copy.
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
