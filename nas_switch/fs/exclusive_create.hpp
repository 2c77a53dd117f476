#pragma once

#include "nas_switch/fs/requests.hpp"

// An exclusive create stores its verifier in the new file's atime and mtime, so that a retry can be
// recognised. The client sets the real times afterwards. Only 31 bits of each half are kept, which fit every
// file system.

namespace nas {

inline std::pair<Timestamp, Timestamp> verifier_times(CreateVerifier verifier) {
  const auto time = [](std::uint64_t half) { return Timestamp(std::chrono::seconds(half & 0x7fff'ffff)); };
  return {time(raw(verifier) >> 32), time(raw(verifier))};
}

inline NewAttributes initial_attributes(const op::Create& request) {
  if (request.how != op::Create::How::exclusive) return request.attributes;
  const auto [atime, mtime] = verifier_times(request.verifier);
  return {.mode = 0600, .atime = atime, .mtime = mtime};
}

}  // namespace nas
