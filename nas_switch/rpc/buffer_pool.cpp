#include "nas_switch/rpc/buffer_pool.hpp"

#include <bit>
#include <map>
#include <mutex>
#include <vector>

#include <malloc.h>

#include "nas_switch/limits/nfs.hpp"

namespace nas::rpc {
namespace {

constexpr Duration spare_buffer_life = std::chrono::seconds(5);

class Pool {
 public:
  char* take(std::size_t size) {
    const std::lock_guard lock(mutex_);
    auto& [spare, unused] = spare_[size];
    if (spare.empty()) return new char[size];
    char* bytes = spare.back().release();
    spare.pop_back();
    unused = std::min(unused, spare.size());
    held_ -= Bytes(size);
    return bytes;
  }

  void give_back(std::unique_ptr<char[]> bytes, std::size_t size) {
    const std::lock_guard lock(mutex_);
    if (held_ + Bytes(size) > limits::spare_buffers) {
      // Starting afresh lets the pool follow the load from one size to another.
      spare_.clear();
      held_ = {};
    }
    spare_[size].buffers.push_back(std::move(bytes));
    held_ += Bytes(size);
    if (const auto now = std::chrono::steady_clock::now(); now - trimmed_ > spare_buffer_life) {
      trimmed_ = now;
      drop_unused();
    }
  }

 private:
  struct Spare {
    std::vector<std::unique_ptr<char[]>> buffers;
    std::size_t unused = 0;  // This many, from the front, have not been used since the last trimming.
  };

  // Without trimming, the pool would keep as much memory as the largest burst so far has needed.
  void drop_unused() {
    const auto before = held_;
    for (auto& [size, spare] : spare_) {
      spare.buffers.erase(spare.buffers.begin(),
                          spare.buffers.begin() + static_cast<std::ptrdiff_t>(spare.unused));
      held_ -= Bytes(size * std::exchange(spare.unused, spare.buffers.size()));
    }
    if (before - held_ >= limits::max_transfer) malloc_trim(0);
  }

  std::mutex mutex_;
  std::map<std::size_t, Spare> spare_;
  Instant trimmed_;
  Bytes held_;
};

// Transfers come in powers of two, with headers around them.
std::size_t size_class(std::size_t size) {
  constexpr auto extra = 2 * limits::rpc_overhead.count();
  return size <= 2 * extra ? std::bit_ceil(size) : std::bit_ceil(size - extra) + extra;
}

}  // namespace

Buffer take_buffer(std::size_t size) {
  static auto* const pool = new Pool;  // Never destroyed, so that it outlives every buffer.
  size = size_class(size);
  const auto give_back = [size](char* bytes) { pool->give_back(std::unique_ptr<char[]>(bytes), size); };
  return {.bytes = std::shared_ptr<char>(pool->take(size), give_back), .size = size};
}

}  // namespace nas::rpc
