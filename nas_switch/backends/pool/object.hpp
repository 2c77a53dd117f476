#pragma once

#include <set>

#include "nas_switch/backends/pool/card_file.hpp"
#include "nas_switch/backends/pool/turns.hpp"

namespace nas::pool {

// What clients have done to a file's data since its copier last looked.
struct Watch {
  std::set<std::uint64_t> chunks;  // Of limits::max_transfer.
  Bytes cut = Bytes::max();        // The least size that it has been given.
  Duration brake{};                // For each write, one after the other.
  Semaphore braking{1};
};

// A regular file's bytes, in a file of their own.
struct Data {
  Handle handle;
  std::optional<Attributes> seen;  // Never from before a change.
  Instant seen_at;
  std::uint64_t changes_begun = 0;
  std::uint64_t changes_ended = 0;
  std::shared_ptr<Watch> watch;

  // How far unstable writes have reached under this verifier, and so what a commit makes safe.
  Bytes unstable_end;
  WriteVerifier verifier{};

  // Also those that a request in flight brings.
  void forget_attributes() {
    seen.reset();
    ++changes_begun;
    ++changes_ended;
  }
};

// A file or directory in memory. Only the pool's home uses the pool, so this is never out of date. Its
// card changes, and it moves, only in a turn alone.
struct Object : Contents {
  ObjectId id;
  std::shared_ptr<CardFile> file;
  Data data;
  std::uint64_t epoch = 0;
  std::uint64_t admissions = 0;         // Of all members, when their tombstones were last applied to it.
  std::optional<Instant> confirmed_at;  // When its member was last seen to have its files.
  bool is_lost = false;                 // Its card or data was missing when it was last looked for.

  Member& member() const { return file->member(); }
  bool is_gone() const { return card.names.empty(); }
  bool is_regular() const { return card.is(FileType::regular); }
  Child as_child() const { return {id, card.is(FileType::directory)}; }

  // A regular file needs those of its data.
  Attributes attributes(const Attributes& of_data = {}) const;
};

using Ref = std::shared_ptr<Object>;

inline Turns::Want alone(ObjectId id) { return {id.high, true}; }
inline Turns::Want shared(ObjectId id) { return {id.high, false}; }

}  // namespace nas::pool
