#pragma once

#include <optional>
#include <variant>

#include "nas_switch/state/lock_table.hpp"

// What a switch asks of a file's home about byte-range locks and share reservations, and what it is told.
// Neither direction carries locks that have nothing to do with the request.
namespace nas {

namespace lock_op {

// Says for each lock whether it could be taken, and changes nothing.
struct Test {
  std::vector<ByteLock> locks;
};

// Takes, in order, each lock that meets no conflict.
struct Take {
  std::vector<ByteLock> locks;
  bool were_blocked = false;  // Their clients have been told to wait, so the limit on locks does not apply.
};

struct Unlock {
  LockOwner owner;
  LockRange range;
};

struct Share {
  ShareReservation reservation;
};

struct Unshare {
  LockOwner owner;
};

// Removes all that is held from a machine, through any site and any protocol.
struct ReleaseHost {
  std::string name_or_address;
};

}  // namespace lock_op

using LockOperation = std::variant<lock_op::Test, lock_op::Take, lock_op::Unlock, lock_op::Share,
                                   lock_op::Unshare, lock_op::ReleaseHost>;

// Takes an owner back to what it held in a range before a lock. With an empty `ceiling` it is an unlock.
struct LockUndo {
  LockOwner owner;
  LockRange range;
  std::vector<HeldRange> ceiling;
  bool operator==(const LockUndo&) const = default;
};

// The members are applied in their order, all or none.
struct LockChange {
  std::vector<ClientId> released_clients;  // They lose all that they hold.
  std::vector<LockUndo> undos;
  LockOperation operation;
  std::vector<ClientId> reported_clients;  // See LockOutcome::clients.

  bool is_read_only() const;
};

// The state of one lock's range just before it was tested or taken.
struct LockAnswer {
  std::optional<ByteLock> conflict;
  // By the lock's own owner. Empty after a conflict, so that polling many blocked locks costs little.
  std::vector<HeldRange> held;

  bool was_held(const ByteLock& lock) const {
    return held == std::vector{HeldRange{lock.range, lock.exclusive}};
  }
};

struct ClientReport {
  ClientId client{};
  bool holds_any = false;
};

struct LockOutcome {
  std::vector<LockAnswer> answers;  // For Test and Take: one for each lock.
  bool share_granted = false;       // For Share.
  std::uint32_t released = 0;       // For ReleaseHost: the number of clients that lost something.
  // Whether each reported client, and each that ReleaseHost matched, holds anything on the file afterwards.
  std::vector<ClientReport> clients;
};

// Fails with Errc::file_too_big if the operation would add to a table that is over its limit. `table` must
// then be discarded.
Result<LockOutcome> apply_lock_change(const LockChange& change, LockTable& table);

}  // namespace nas
