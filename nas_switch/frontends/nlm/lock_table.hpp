#pragma once

#include <functional>
#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

namespace nas::nlm {

// One client of one switch, from one of its boots to the next. Random, so that sites need not agree on it.
enum class ClientId : std::uint64_t { none = 0 };

struct Owner {
  ClientId client{};
  std::uint32_t process = 0;
  std::string handle;  // Means something only to the client.
  std::string name;    // The last three are for people.
  std::string address;
  std::string site;

  bool operator==(const Owner& other) const {
    return client == other.client && process == other.process && handle == other.handle;
  }
};

struct Range {
  Bytes first;
  Bytes last;

  // A length of zero, or one that overflows, reaches to the end of any file.
  static Range of(Bytes offset, Bytes length);
  Bytes length() const { return last == Bytes::max() ? 0_B : last - first + 1_B; }
  bool overlaps(const Range& other) const { return first <= other.last && other.first <= last; }
  bool operator==(const Range&) const = default;
};

struct ByteLock {
  Owner owner;
  Range range;
  bool exclusive = false;
  bool operator==(const ByteLock&) const = default;
};

// A DOS share reservation. It binds only other reservations.
struct Share {
  static constexpr std::uint32_t read = 1, write = 2;

  Owner owner;
  std::uint32_t access = 0;
  std::uint32_t deny = 0;
  bool operator==(const Share&) const = default;
};

// The locks on one file, with the meaning that POSIX gives them.
class LockTable {
 public:
  // A file's `byte_locks` note. Fails for a damaged one or another version, which must not be overwritten.
  static Result<LockTable> decode(std::string_view note);
  std::string encode() const;

  // By their first bytes. An owner's locks never overlap, and touch only if they differ in kind.
  const std::vector<ByteLock>& locks() const { return locks_; }
  const std::vector<Share>& shares() const { return shares_; }

  // The first lock of another owner that is in the way, or null.
  const ByteLock* conflict(const ByteLock& wanted) const;
  bool holds(const ByteLock& lock) const;
  bool has(ClientId client) const;
  std::vector<ByteLock> locks_of(const Owner& owner, Range range) const;

  // Replaces what the owner has in the range. False, and nothing changes, if there is a conflict.
  bool lock(ByteLock wanted);
  void unlock(const Owner& owner, Range range);

  // Leaves the owner no more in the range than `ceiling`, which is some earlier result of locks_of().
  void weaken(const Owner& owner, Range range, const std::vector<ByteLock>& ceiling);

  bool share(Share wanted);
  void unshare(const Owner& owner);

  void drop(const std::function<bool(const Owner&)>& chosen);

 private:
  void insert(ByteLock lock);

  std::vector<ByteLock> locks_;
  std::vector<Share> shares_;
};

}  // namespace nas::nlm
