#include "nas_switch/rpc/records.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "nas_switch/limits/nfs.hpp"

namespace nas::rpc {
namespace {

constexpr std::uint32_t last_fragment = 1U << 31;
constexpr std::size_t mark_size = xdr::word_size;

}  // namespace

std::span<char> RecordReader::space() {
  // With a large record only the start of the next is taken, as that will be copied.
  const bool in_large = large_ && awaited_ > mark_size;
  const auto usual = (busy_ && !large_ ? limits::busy_receive_buffer : limits::quiet_receive_buffer).count();
  const auto needed = awaited_ + limits::rpc_overhead.count() / 2;
  const auto wanted = in_large ? needed : std::max(needed, usual);
  if (begin_ == end_ && buffer_.bytes.use_count() == 1) {
    // Dropping a reference orders what follows after another thread's last read; use_count() does not.
    std::shared_ptr(buffer_.bytes).reset();
    begin_ = end_ = 0;
  }

  const bool fits = begin_ + needed <= buffer_.size;
  const bool right_size = in_large || (wanted <= buffer_.size && buffer_.size <= 4 * wanted);
  if (!fits || !right_size) move_to(take_buffer(wanted));
  return {buffer_.bytes.get() + end_, (in_large ? begin_ + needed : buffer_.size) - end_};
}

void RecordReader::move_to(Buffer buffer) {
  std::copy_n(buffer_.bytes.get() + begin_, end_ - begin_, buffer.bytes.get());
  end_ -= std::exchange(begin_, 0);
  buffer_ = std::move(buffer);
}

void RecordReader::received(std::size_t length) {
  end_ += length;
  busy_ = Bytes(2 * length) >= limits::quiet_receive_buffer;
}

Result<std::optional<Slice>> RecordReader::next() {
  for (awaited_ = mark_size; end_ - begin_ >= mark_size; awaited_ = mark_size) {
    const char* start = buffer_.bytes.get() + begin_;
    const auto mark = boost::endian::load_big_u32(reinterpret_cast<const unsigned char*>(start));
    const std::size_t length = mark & ~last_fragment;
    if (Bytes(fragments_.size() + length) > limits::max_record) {
      return fail(Errc::io, fmt::format("a record is longer than {} bytes", limits::max_record.count()));
    }
    large_ = Bytes(length) >= limits::large_record;
    awaited_ += length;
    if (end_ - begin_ < awaited_) break;

    begin_ += awaited_;
    const std::string_view fragment(start + mark_size, length);
    const bool last = (mark & last_fragment) != 0;
    if (last && fragments_.empty()) return Slice(buffer_.bytes, fragment);
    fragments_ += fragment;
    if (last) return Slice(std::exchange(fragments_, {}));
  }
  return std::nullopt;
}

std::string& RecordQueue::open_piece() {
  if (pieces_.empty() || !pieces_.back().data.empty() ||
      Bytes(pieces_.back().size()) >= limits::large_record) {
    pieces_.emplace_back();
  }
  return pieces_.back().packed;
}

void RecordQueue::push(const xdr::Writer& message) {
  const auto length = static_cast<std::uint32_t>(message.size().count());
  const auto mark = boost::endian::native_to_big(last_fragment | length);
  open_piece().append(reinterpret_cast<const char*>(&mark), mark_size).append(message.head());
  pieces_.back().data = message.tail();
  if (message.tail_padding() > 0) open_piece().append(message.tail_padding(), '\0');
  size_ += Bytes(mark_size + length);
}

std::span<iovec> RecordQueue::gather(std::span<iovec> vectors) const {
  std::size_t used = 0;
  auto skip = skip_;
  for (const auto& piece : pieces_) {
    for (const auto part : {std::string_view(piece.packed), piece.data.view()}) {
      if (used == vectors.size()) return vectors;
      if (skip < part.size()) vectors[used++] = {const_cast<char*>(part.data()) + skip, part.size() - skip};
      skip -= std::min(skip, part.size());
    }
  }
  return vectors.first(used);
}

void RecordQueue::sent(std::size_t length) {
  size_ -= Bytes(length);
  for (skip_ += length; !pieces_.empty() && skip_ >= pieces_.front().size(); pieces_.pop_front()) {
    skip_ -= pieces_.front().size();
  }
}

}  // namespace nas::rpc
