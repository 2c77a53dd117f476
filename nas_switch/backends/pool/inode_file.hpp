#pragma once

#include "nas_switch/backends/pool/inode.hpp"
#include "nas_switch/backends/pool/member.hpp"

namespace nas::pool {

// The append-only file in which a member stores an inode. A write that got no answer may still reach the disk
// later, so its records are never withdrawn: they are sent again unchanged, followed by records that undo
// them if that is needed. Loop thread only.
class InodeFile {
 public:
  InodeFile(Member& member, ObjectId id, const Handle& handle = {}, const Replay& replayed = {});

  // For a file that has just been created. It may not use the member's reserve until establish() is called.
  static std::shared_ptr<InodeFile> blank(Member& member, ObjectId id, const Entry& file);
  void establish() { is_established_ = true; }

  Member& member() const { return member_; }
  const Handle& handle() const { return handle_; }
  std::size_t records() const { return records_; }

  // False while a crash could leave the member with another state than the one in memory. No other change may
  // depend on this inode until a flush has succeeded.
  bool is_synced() const { return draft_.empty() && durable_ >= needed_; }

  // Queues a record in memory, for the next flush.
  void add(std::string_view record);

  // Makes is_synced() false until all the records that have been added are durable.
  void require_sync() { needed_ = end(); }

  // Writes all that has been added. Calls that overlap share a write.
  Async<> flush(Stability stability = Stability::file);

  // Adds one record and writes it. The caller must keep others from adding records meanwhile. If the member
  // has no room, the record is dropped as if it had never been added. Only a stable write may use the
  // reserve.
  Async<> append(std::string record, Stability stability = Stability::file);

  // Atomically replaces the file by one with these records, which must describe the same state. Nobody else
  // may use the file meanwhile.
  Async<> replace(std::vector<std::string> records);

  // Looks the file up again by name, since its handle may have become stale.
  Async<> find_again();

 private:
  Bytes end() const { return durable_ + Bytes(tail_.size()); }
  Async<> adopt_draft();
  Async<> write(Stability stability, bool may_use_reserve);
  Async<> write_tail(Stability stability);
  Async<> look_up();

  Member& member_;
  ObjectId id_;
  Handle handle_;
  std::size_t records_;
  Bytes durable_;
  Bytes needed_;
  std::string tail_;
  std::optional<Bytes> torn_at_;
  Bytes torn_until_;
  std::optional<Bytes> padded_to_;
  bool is_established_;
  std::string draft_;  // The name of a replacement that has yet to be renamed into place.
  Semaphore writing_{1};
};

}  // namespace nas::pool
