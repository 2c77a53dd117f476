#pragma once

#include "migration/deletion_rule.hpp"

// What a transfer leaves on a server when it ends: the old copy on the source if it has committed, and else
// the partial copy on the target. A rename across a junction is described by a MoveRecord too.

namespace nas {

// Such as ".nas-switch/retired/3-LABEL on filer".
std::string place_of_leftover(const MoveRecord& move);

// Makes the record say that its leftover stays until an admin purges it, and why.
void keep_leftover(MoveRecord& move, const Objections& objections);
void keep_leftover(MoveRecord& move, std::string why);

// Makes the record say that its leftover cannot be deleted now, and will be tried again.
void postpone_leftover(MoveRecord& move, const Error& cause);

// Makes the record say that its leftover is gone.
void forget_leftover(MoveRecord& move);

// For `status` and `verify`, with the remedy. Nothing if it is gone, or just waits for its time.
std::optional<std::string> problem_with_leftover(const MoveRecord& move);

Async<bool> leftover_exists(Estate estate, MoveRecord move);

// What speaks against deleting it. `proof` is for an old copy. Deletes nothing.
Async<Objections> examine_leftover(Estate estate, MoveRecord move, OldCopyRule::Proof proof);

// Deletes what the rule allows, and says what stays. Can be repeated.
Async<Objections> remove_leftover(Estate estate, MoveRecord move);

// Deletes it whatever the rule says.
Async<Objections> force_leftover_out(Estate estate, MoveRecord move);

}  // namespace nas
