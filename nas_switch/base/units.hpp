#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <limits>

namespace nas {

using Duration = std::chrono::nanoseconds;
// Wall-clock time, which may be set back.
using Timestamp = std::chrono::sys_time<Duration>;
// Monotonic time, for deadlines.
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;

// A size, or an offset into a file.
class Bytes {
 public:
  constexpr Bytes() = default;
  constexpr explicit Bytes(std::uint64_t count) : count_(count) {}
  static constexpr Bytes max() { return Bytes(std::numeric_limits<std::uint64_t>::max()); }

  constexpr std::uint64_t count() const { return count_; }

  constexpr auto operator<=>(const Bytes&) const = default;
  constexpr Bytes operator+(Bytes other) const { return Bytes(count_ + other.count_); }
  constexpr Bytes operator-(Bytes other) const { return Bytes(count_ - other.count_); }
  constexpr Bytes operator*(std::uint64_t factor) const { return Bytes(count_ * factor); }
  constexpr Bytes& operator+=(Bytes other) { return *this = *this + other; }
  constexpr Bytes& operator-=(Bytes other) { return *this = *this - other; }

 private:
  std::uint64_t count_ = 0;
};

constexpr Bytes operator""_B(unsigned long long count) { return Bytes(count); }
constexpr Bytes operator""_KiB(unsigned long long count) { return Bytes(count << 10); }
constexpr Bytes operator""_MiB(unsigned long long count) { return Bytes(count << 20); }
constexpr Bytes operator""_GiB(unsigned long long count) { return Bytes(count << 30); }

// The underlying number of an id, or of any other enum.
template <class Id>
constexpr std::underlying_type_t<Id> raw(Id id) {
  return static_cast<std::underlying_type_t<Id>>(id);
}

}  // namespace nas
