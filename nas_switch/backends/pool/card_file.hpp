#pragma once

#include "nas_switch/backends/pool/card.hpp"
#include "nas_switch/backends/pool/member.hpp"

namespace nas::pool {

// The file that holds a card. A write that got no answer may still land, so records are never taken back:
// they are sent again, byte for byte, with whatever undoes them behind.
class CardFile {
 public:
  CardFile(Member& member, ObjectId id, const Handle& handle = {}, const Replay& replayed = {});

  Member& member() const { return member_; }
  std::size_t records() const { return records_; }

  // False while the member may hold what would mislead after a crash. Then nothing may be built on it.
  bool is_sure() const { return draft_.empty() && durable_ >= needed_; }

  void add(std::string_view record);

  // Not sure until all that has been added is durable.
  void insist() { needed_ = end(); }

  // Writes all that has been added. Calls that overlap share a write.
  Async<> flush(Stability stability = Stability::file);

  // Atomically replaces the file by one that means the same. Nobody else may be using it.
  Async<> replace(std::vector<std::string> records);

  // For when the handle may have gone bad.
  Async<> find_again();

 private:
  Bytes end() const { return durable_ + Bytes(tail_.size()); }
  Async<> write(Stability stability);
  Async<> look_up(Bytes least_size, Bytes most_size);

  Member& member_;
  ObjectId id_;
  Handle handle_;
  std::size_t records_;
  Bytes durable_;
  Bytes needed_;
  std::string tail_;
  std::optional<Bytes> torn_at_;
  std::string draft_;  // Yet to take the card's place.
  Semaphore writing_{1};
};

}  // namespace nas::pool
