#pragma once

#include "nas_switch/fs/requests.hpp"

// An exclusive create leaves its verifier in the times, which the client sets afterwards. 31 bits of each
// half fit every file system.

namespace nas::local {

inline std::pair<Timestamp, Timestamp> times_for(CreateVerifier verifier) {
  const auto time = [](std::uint64_t half) { return Timestamp(std::chrono::seconds(half & 0x7fff'ffff)); };
  return {time(raw(verifier) >> 32), time(raw(verifier))};
}

inline NewAttributes wishes_of(const op::Create& request) {
  if (request.how != op::Create::How::exclusive) return request.attributes;
  const auto [atime, mtime] = times_for(request.verifier);
  return {.mode = 0600, .atime = atime, .mtime = mtime};
}

}  // namespace nas::local
