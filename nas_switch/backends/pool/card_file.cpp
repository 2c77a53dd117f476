#include "nas_switch/backends/pool/card_file.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/pool/records.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas::pool {

CardFile::CardFile(Member& member, ObjectId id, const Handle& handle, const Replay& replayed)
    : member_(member),
      id_(id),
      handle_(handle),
      records_(replayed.records),
      durable_(replayed.durable),
      tail_(replayed.tail),
      torn_at_(replayed.torn_at),
      torn_until_(replayed.torn_until),
      padded_to_(replayed.padded_to),
      is_established_(replayed.records > 0) {}

std::shared_ptr<CardFile> CardFile::blank(Member& member, ObjectId id, const Entry& file) {
  auto made = std::make_shared<CardFile>(member, id, file.handle, Replay{.padded_to = file.attributes.size});
  made->add(record_of_padding());
  return made;
}

void CardFile::add(std::string_view record) {
  tail_ += framed(record, end(), durable_);
  ++records_;
}

Async<> CardFile::adopt_draft() {
  CO_ENSURE(co_await member_.adopt_draft(draft_, id_));
  CO_ENSURE(co_await look_up());
  draft_.clear();
  co_return Result<>();
}

Async<> CardFile::flush(Stability stability) {
  const auto wanted = end();
  const auto turn = co_await writing_.acquire();
  if (!draft_.empty()) CO_ENSURE(co_await adopt_draft());
  if (durable_ >= wanted) co_return Result<>();
  auto written = co_await write(stability, is_established_);
  if (!written) insist();
  co_return written;
}

Async<> CardFile::append(std::string record, Stability stability) {
  const auto turn = co_await writing_.acquire();
  if (!draft_.empty()) CO_ENSURE(co_await adopt_draft());
  const auto start = end();
  add(record);
  auto written = co_await write(stability, stability != Stability::unstable);
  if (lacks_room(written)) {
    // A server may refuse a write only when it comes to make it durable.
    const auto added = tail_.substr((start - durable_).count());
    const auto landed = co_await read_fully(member_, Caller::root(), {handle_, start, Bytes(added.size())});
    if (landed && landed->view() != added) {
      tail_.resize(tail_.size() - added.size());
      --records_;
      co_return written;
    }
  }
  if (!written) insist();
  co_return written;
}

Async<> CardFile::write(Stability stability, bool may_use_reserve) {
  auto written = co_await write_tail(stability);
  if (!lacks_room(written) || !may_use_reserve) co_return written;
  co_return co_await member_.reserve().spend_on([&] { return write_tail(stability); });
}

Async<> CardFile::write_tail(Stability stability) {
  if (torn_at_) {
    // What lies behind a torn record could otherwise come to follow a whole one.
    if (padded_to_) {
      const Slice zeros(std::string((torn_until_ - *torn_at_).count(), '\0'));
      CO_ENSURE(co_await write_fully(member_, Caller::root(), {handle_, *torn_at_, zeros, Stability::file}));
    } else {
      CO_ENSURE(co_await member_.ask(op::SetAttributes{handle_, {.size = torn_at_}}));
    }
    torn_at_.reset();
  }
  const Slice bytes(tail_);
  if (const auto size = padded_size(end()); padded_to_ && *padded_to_ < size) {
    CO_ENSURE(co_await member_.ask(op::SetAttributes{handle_, {.size = size}}));
    padded_to_ = size;
  }
  CO_ENSURE(co_await write_fully(member_, Caller::root(), {handle_, durable_, bytes, stability}));
  if (stability == Stability::unstable) co_return Result<>();
  durable_ += bytes.size();
  tail_.erase(0, bytes.size().count());
  co_return Result<>();
}

Async<> CardFile::replace(std::vector<std::string> records) {
  records.insert(records.begin(), record_of_padding());
  auto content = framed(records);
  const Bytes size(content.size());
  content.resize(padded_size(size).count());
  CO_TRY(draft_, co_await member_.write_draft(std::move(content)));
  records_ = records.size();
  durable_ = needed_ = size;
  padded_to_ = padded_size(size);
  tail_.clear();
  torn_at_.reset();
  co_return co_await flush();
}

Async<> CardFile::find_again() {
  const auto turn = co_await writing_.acquire();
  if (draft_.empty()) CO_ENSURE(co_await look_up());
  co_return Result<>();
}

// An older copy of the card, from a backup, has nothing or padding where the last checksum should be.
Async<> CardFile::look_up() {
  CO_TRY(const auto found, co_await member_.find(id_, Part::card));
  const auto lost = [&] {
    return fail(Errc::io, fmt::format("member {} has lost all or part of {}; restore it from a backup",
                                      member_.name(), path_of(id_, Part::card)));
  };
  if (!found || found->attributes.size < std::max(durable_, padded_to_.value_or(0_B))) co_return lost();
  // A draft that did not take the card's place leaves a file of another size, or with more in it.
  if (!draft_.empty() && found->attributes.size != padded_to_) co_return lost();
  const auto from = durable_ - std::min(durable_, checksum_size);
  CO_TRY(const auto last,
         co_await read_fully(member_, Caller::root(), {found->handle, from, checksum_size * 2}));
  const auto known = durable_ - from;
  if (known > 0_B && end_of_content(last.part(0_B, known)) == 0_B) co_return lost();
  if (!draft_.empty() && end_of_content(last) > known) co_return lost();
  handle_ = found->handle;
  co_return Result<>();
}

}  // namespace nas::pool
