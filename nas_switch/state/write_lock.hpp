#pragma once

#include <vector>

#include "nas_switch/base/units.hpp"
#include "nas_switch/fs/caller.hpp"
#include "nas_switch/fs/handle.hpp"
#include "nas_switch/state/state_record.hpp"

namespace nas {

// A mandatory lock on a whole file or tree, as WebDAV has them. Until it expires, the home refuses a change
// from any caller, of any protocol, that does not present its token.
struct WriteLock {
  std::string token;
  Handle root;       // The file or directory on which it was taken.
  std::string path;  // The root's path when the lock was taken.
  bool exclusive = true;
  bool deep = false;              // It also covers everything below the root.
  std::string holder;             // The user who may present the token.
  std::string owner_description;  // Supplied by the client and shown to others, but not interpreted.
  Timestamp expires;
};

// An element of Caller::lock_tokens. Anybody can discover a token, so it counts only together with the user.
std::string claim_of(std::string_view token, std::string_view user);
bool presents(const Caller& caller, const std::string& claim);
bool holds(const Caller& caller, const WriteLock& lock);

// Whether there is no lock, or the caller holds one.
bool admits(const Caller& caller, const std::vector<WriteLock>& locks);

// A file has one `write_locks` record for each lock that covers it.
StateRecord record_of(const WriteLock& lock);
StateRecords encode_write_locks(const std::vector<WriteLock>& locks);
// Leaves out the locks that have expired, and records that are damaged.
std::vector<WriteLock> decode_write_locks(const StateRecords& records, Timestamp now);

// A directory's `locks_below` record holds the time by which all locks below it will have expired.
StateRecords encode_locks_below(Timestamp until);
Timestamp decode_locks_below(const StateRecords& records);

}  // namespace nas
