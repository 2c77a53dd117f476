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
      torn_at_(replayed.torn_at) {}

void CardFile::add(std::string_view record) {
  tail_ += framed(record, end(), durable_);
  ++records_;
}

Async<> CardFile::flush(Stability stability) {
  const auto wanted = end();
  const auto turn = co_await writing_.acquire();
  if (!draft_.empty()) {
    CO_ENSURE(co_await member_.adopt_draft(draft_, id_));
    CO_ENSURE(co_await look_up(durable_, durable_));
    draft_.clear();
  }
  if (durable_ >= wanted) co_return Result<>();
  auto written = co_await write(stability);
  if (!written) insist();
  co_return written;
}

Async<> CardFile::write(Stability stability) {
  if (torn_at_) {
    // What lies behind a torn record could otherwise come to follow a whole one.
    CO_ENSURE(co_await member_.ask(op::SetAttributes{handle_, {.size = torn_at_}}));
    torn_at_.reset();
  }
  const Slice bytes(tail_);
  CO_ENSURE(co_await write_fully(member_, Caller::root(), {handle_, durable_, bytes, stability}));
  if (stability == Stability::unstable) co_return Result<>();
  durable_ += bytes.size();
  tail_.erase(0, bytes.size().count());
  co_return Result<>();
}

Async<> CardFile::replace(std::vector<std::string> records) {
  auto content = framed(records);
  const Bytes size(content.size());
  CO_TRY(draft_, co_await member_.write_draft(std::move(content)));
  records_ = records.size();
  durable_ = needed_ = size;
  tail_.clear();
  torn_at_.reset();
  co_return co_await flush();
}

Async<> CardFile::find_again() {
  const auto turn = co_await writing_.acquire();
  if (draft_.empty()) CO_ENSURE(co_await look_up(durable_, Bytes::max()));
  co_return Result<>();
}

Async<> CardFile::look_up(Bytes least_size, Bytes most_size) {
  CO_TRY(const auto found, co_await member_.find(id_, Part::card));
  if (!found || found->attributes.size < least_size || found->attributes.size > most_size)
    co_return fail(Errc::io, fmt::format("member {} has lost the card of {}", member_.name(), id_.hex()));
  handle_ = found->handle;
  co_return Result<>();
}

}  // namespace nas::pool
