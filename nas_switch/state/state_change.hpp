#pragma once

#include <variant>

#include "nas_switch/state/lock_change.hpp"
#include "nas_switch/state/properties.hpp"
#include "nas_switch/state/write_lock.hpp"

// The changes that can be made to one file's state. They travel to the file's home, and are applied there.
namespace nas {

namespace state_op {

// Fails with Errc::locked if another lock conflicts, and with Errc::no_space if the file has too many.
struct AcquireWriteLock {
  WriteLock lock;
};

// Fails with Errc::not_found if the lock does not cover the file.
struct RefreshWriteLock {
  std::string token;
  Timestamp expires;
};

// Extends locks that were granted earlier to this file, without looking for conflicts.
struct AddWriteLocks {
  std::vector<WriteLock> locks;
};

struct RemoveWriteLocks {
  std::vector<std::string> tokens;
};

// Records on a directory that a lock below it lasts until `expires`.
struct MarkLocksBelow {
  Timestamp expires;
};

// In order. Fails with Errc::no_space if the properties would be over their limit.
struct ChangeProperties {
  std::vector<PropertyChange> changes;
};

// Sets those of the properties that the file does not have yet. The limit does not apply.
struct AddProperties {
  std::vector<PropertyChange> properties;
};

// Discards all that the file has, and gives it records that were read from another file. Neither are decoded,
// so damaged properties do not keep a file from being saved or copied. The limit does not apply.
struct ReplaceProperties {
  StateRecords records;
};

}  // namespace state_op

using StateChange =
    std::variant<LockChange, state_op::AcquireWriteLock, state_op::RefreshWriteLock, state_op::AddWriteLocks,
                 state_op::RemoveWriteLocks, state_op::MarkLocksBelow, state_op::ChangeProperties,
                 state_op::AddProperties, state_op::ReplaceProperties>;

// The kind of records that the change works on.
StateKind kind_of(const StateChange& change);

// True if it only asks, whatever the file's state is.
bool is_read_only(const StateChange& change);

struct AppliedChange {
  StateRecords records;  // All that the file is to have of the change's kind.
  LockOutcome outcome;   // Empty unless it was a LockChange.
};

// Computes the effect of a change on a file's records of its kind. It does no I/O.
Result<AppliedChange> apply_state_change(const StateChange& change, const StateRecords& records,
                                         Timestamp now);

}  // namespace nas
