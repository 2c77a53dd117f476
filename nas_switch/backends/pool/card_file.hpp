#pragma once

#include "nas_switch/backends/pool/card.hpp"
#include "nas_switch/backends/pool/member.hpp"

namespace nas::pool {

// The file that holds a card. A write that got no answer may still land, so its records are never taken back:
// they are sent again, byte for byte, with whatever undoes them behind.
class CardFile {
 public:
  CardFile(Member& member, ObjectId id, const Handle& handle = {}, const Replay& replayed = {});

  // For a file that has just been made. It cannot draw on the member's reserve until it is established.
  static std::shared_ptr<CardFile> blank(Member& member, ObjectId id, const Entry& file);
  void establish() { is_established_ = true; }

  Member& member() const { return member_; }
  const Handle& handle() const { return handle_; }
  std::size_t records() const { return records_; }

  // False while the member may hold what would mislead after a crash. Then nothing may be built on it.
  bool is_sure() const { return draft_.empty() && durable_ >= needed_; }

  void add(std::string_view record);

  // Not sure until all that has been added is durable.
  void insist() { needed_ = end(); }

  // Writes all that has been added. Calls that overlap share a write.
  Async<> flush(Stability stability = Stability::file);

  // Adds one record and writes it, for a caller who keeps others from adding any meanwhile. If the member
  // refuses it for lack of room, it is as if it had not been added. Only a stable one draws on the reserve.
  Async<> append(std::string record, Stability stability = Stability::file);

  // Atomically replaces the file by one that means the same. Nobody else may be using it.
  Async<> replace(std::vector<std::string> records);

  // For when the handle may have gone bad.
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
  std::string draft_;  // Yet to take the card's place.
  Semaphore writing_{1};
};

}  // namespace nas::pool
