#pragma once

#include <cstddef>
#include <memory>

namespace nas::rpc {

struct Buffer {
  std::shared_ptr<char> bytes;
  std::size_t size = 0;
};

// An uninitialised buffer of at least `size` bytes. It goes back to the pool when its last owner lets go,
// on any thread.
Buffer take_buffer(std::size_t size);

}  // namespace nas::rpc
