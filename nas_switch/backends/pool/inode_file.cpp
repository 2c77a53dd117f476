#include "nas_switch/backends/pool/inode_file.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/pool/records.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas::pool {

InodeFile::InodeFile(Member& member, ObjectId id, const Handle& handle, const Replay& replayed)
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

std::shared_ptr<InodeFile> InodeFile::blank(Member& member, ObjectId id, const Entry& file) {
  auto made = std::make_shared<InodeFile>(member, id, file.handle, Replay{.padded_to = file.attributes.size});
  made->add(record_of_padding());
  return made;
}

void InodeFile::add(std::string_view record) {
  tail_ += framed(record, end(), durable_);
  ++records_;
}

Async<> InodeFile::adopt_draft() {
  CO_ENSURE(co_await member_.adopt_draft(draft_, id_));
  CO_ENSURE(co_await look_up());
  draft_.clear();
  co_return Result<>();
}

Async<> InodeFile::flush(Stability stability) {
  const auto wanted = end();
  const auto guard = co_await writing_.acquire();
  if (!draft_.empty()) CO_ENSURE(co_await adopt_draft());
  if (durable_ >= wanted) co_return Result<>();
  auto written = co_await write(stability, is_established_);
  if (!written) require_sync();
  co_return written;
}

Async<> InodeFile::append(std::string record, Stability stability) {
  const auto guard = co_await writing_.acquire();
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
  if (!written) require_sync();
  co_return written;
}

Async<> InodeFile::write(Stability stability, bool may_use_reserve) {
  auto written = co_await write_tail(stability);
  if (!lacks_room(written) || !may_use_reserve) co_return written;
  co_return co_await member_.reserve().spend_on([&] { return write_tail(stability); });
}

Async<> InodeFile::write_tail(Stability stability) {
  if (torn_at_) {
    // The torn end is erased first. Otherwise old records behind it could become valid again once the gap is
    // filled.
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

Async<> InodeFile::replace(std::vector<std::string> records) {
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

Async<> InodeFile::find_again() {
  const auto guard = co_await writing_.acquire();
  if (draft_.empty()) CO_ENSURE(co_await look_up());
  co_return Result<>();
}

// Also detects an older version from a backup, which has nothing or padding where the last checksum should
// be.
Async<> InodeFile::look_up() {
  CO_TRY(const auto found, co_await member_.find(id_, Part::inode));
  const auto lost = [&] {
    return fail(Errc::io, fmt::format("member {} has lost all or part of {}; restore it from a backup",
                                      member_.name(), path_of(id_, Part::inode)));
  };
  if (!found || found->attributes.size < std::max(durable_, padded_to_.value_or(0_B))) co_return lost();
  // If the draft's rename did not happen, the file has another size or more records.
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
