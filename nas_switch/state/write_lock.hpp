#pragma once

#include <vector>

#include "nas_switch/base/units.hpp"
#include "nas_switch/fs/caller.hpp"
#include "nas_switch/fs/handle.hpp"

namespace nas {

struct WriteLock {
  std::string token;
  Handle root;
  std::string path;  // The root's, when the lock was taken.
  bool exclusive = true;
  bool deep = false;   // Also covers all below the root.
  std::string holder;  // Who may use the token.
  std::string note;    // Kept for the holder, and shown to others.
  Timestamp expires;
};

// What goes in Caller::lock_tokens. Anybody can discover a token, so it counts only together with the user.
std::string claim_of(std::string_view token, std::string_view user);
bool holds(const Caller& caller, const WriteLock& lock);

// Whether there is no lock, or the caller holds one.
bool admits(const Caller& caller, const std::vector<WriteLock>& locks);

// A file's `write_locks` note: the locks that cover it. Empty for none.
std::string encode_write_locks(const std::vector<WriteLock>& locks);
// Without those that have expired.
std::vector<WriteLock> decode_write_locks(std::string_view note, Timestamp now);

bool write_locks_admit(std::string_view note, const Caller& caller, Timestamp now);

}  // namespace nas
