#pragma once

#include <functional>
#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"
#include "nas_switch/state/state_record.hpp"

namespace nas {

// One client of one front end, from one of its boots to the next. The front end draws it at random, so that
// neither sites nor protocols need to agree on it.
enum class ClientId : std::uint64_t { none = 0 };

// Who holds a lock. The first three members identify the owner; a protocol that has no use for `process` or
// `opaque` leaves it at its default. The others are only shown to admins.
struct LockOwner {
  ClientId client{};
  std::uint32_t process = 0;
  std::string opaque;  // The client's own name for the owner.
  std::string host;
  std::string address;
  std::string site;

  bool operator==(const LockOwner& other) const {
    return client == other.client && process == other.process && opaque == other.opaque;
  }
};

// The bytes from `first` to `last`, both included.
struct LockRange {
  Bytes first;
  Bytes last;

  // A length of zero, or one that overflows, reaches to the end of any file.
  static LockRange of(Bytes offset, Bytes length);
  Bytes length() const { return last == Bytes::max() ? 0_B : last - first + 1_B; }
  bool overlaps(const LockRange& other) const { return first <= other.last && other.first <= last; }
  bool operator==(const LockRange&) const = default;
};

struct ByteLock {
  LockOwner owner;
  LockRange range;
  bool exclusive = false;
  bool operator==(const ByteLock&) const = default;
};

// A lock, or a part of one, whose owner is known from the context.
struct HeldRange {
  LockRange range;
  bool exclusive = false;
  bool operator==(const HeldRange&) const = default;
};

// The access that an owner has opened a file for, and the access that it denies to others. A reservation
// conflicts only with other reservations.
struct ShareReservation {
  static constexpr std::uint32_t read = 1, write = 2;

  LockOwner owner;
  std::uint32_t access = 0;
  std::uint32_t deny = 0;
  bool operator==(const ShareReservation&) const = default;
};

StateRecord record_of(const ByteLock& lock);
StateRecord record_of(const ShareReservation& share);

// The byte-range locks and share reservations of one file, and the rules by which they conflict. Locks are
// split, merged, upgraded and downgraded as in POSIX. This is a plain value that does no I/O.
class LockTable {
 public:
  // From a file's `byte_locks` records. Fails if one is damaged, so that it is not overwritten.
  static Result<LockTable> decode(const StateRecords& records);
  StateRecords encode() const;

  // Sorted by first byte. An owner's locks never overlap, and adjoin only if just one of them is exclusive.
  const std::vector<ByteLock>& locks() const { return locks_; }
  const std::vector<ShareReservation>& shares() const { return shares_; }

  // The first lock of another owner that conflicts with `wanted`, or null.
  const ByteLock* conflict(const ByteLock& wanted) const;
  bool holds(const ByteLock& lock) const;
  // The parts of the owner's locks that lie in the range.
  std::vector<HeldRange> locks_of(const LockOwner& owner, LockRange range) const;

  // Replaces what the owner holds in the range. If there is a conflict, returns false and changes nothing.
  bool lock(ByteLock wanted);
  void unlock(const LockOwner& owner, LockRange range);

  // Unlocks and downgrades until the owner holds no more in the range than `ceiling`, which is an earlier
  // result of locks_of(). It never adds to what the owner holds.
  void weaken(const LockOwner& owner, LockRange range, const std::vector<HeldRange>& ceiling);

  // Replaces the owner's reservation. If there is a conflict, returns false and changes nothing.
  bool share(ShareReservation wanted);
  void unshare(const LockOwner& owner);

  // Removes all locks and reservations of the chosen owners.
  void drop(const std::function<bool(const LockOwner&)>& chosen);

 private:
  void insert(ByteLock lock);

  std::vector<ByteLock> locks_;
  std::vector<ShareReservation> shares_;
};

}  // namespace nas
