#include "nas_switch/cache/read_ahead.hpp"

#include "nas_switch/limits/cache.hpp"

namespace nas {
namespace {

using Seconds = std::chrono::duration<double>;

// Twice the data in flight would double the measured rate until the link is full. The rest covers the server.
constexpr double gain = 2.5;
// The estimate is the highest recent rate, because a reader that pauses says nothing about the link.
constexpr double decay_per_sample = 0.98;
constexpr Duration shortest_sample = std::chrono::milliseconds(50);
// So that a window is refilled in small steps.
constexpr std::uint64_t chunks_per_window = 4;

}  // namespace

Bytes Stream::tolerance() const { return read_size_ * limits::reordered_reads; }

bool Stream::follows(Bytes offset, Bytes length) {
  const bool is_near = offset >= passed() && offset <= front_ + tolerance();
  const bool follows = read_size_ > 0_B && (offset == front_ || (read_in_sequence_ > 0_B && is_near));
  if (!follows) *this = {};
  // Random reads in a small region are near each other too, but they do not advance the front.
  const auto end = offset + length;
  if (follows && end > front_) read_in_sequence_ += std::min(length, end - front_);
  front_ = std::max(front_, end);
  read_size_ = std::max(read_size_, length);
  return follows;
}

void Stream::hold_back() { read_in_sequence_ = requested_ = 0_B; }

std::optional<Stream::Chunk> Stream::next(Bytes window, Bytes largest_chunk, Bytes file_size) {
  window = std::min(std::max(window, read_size_), read_in_sequence_ * limits::read_ahead_growth);
  // A whole number of reads, so that none needs two chunks.
  const auto reads = std::min(window.count() / chunks_per_window, largest_chunk.count()) / read_size_.count();
  const auto length = std::min(read_size_ * std::max<std::uint64_t>(reads, 1), largest_chunk);
  const auto offset = std::max(requested_, front_);
  if (offset >= file_size || offset + length > front_ + window) return std::nullopt;
  requested_ = offset + length;
  return Chunk{offset, std::min(length, file_size - offset)};
}

void LinkWindow::delivered(Bytes size, Instant now, Duration round_trip) {
  sample_ += size;
  const auto length = now - sample_began_;
  if (length < std::max(round_trip, shortest_sample)) return;
  const auto rate = static_cast<double>(sample_.count()) / Seconds(length).count();
  bytes_per_second_ = std::max(bytes_per_second_ * decay_per_sample, rate);
  sample_began_ = now;
  sample_ = 0_B;
}

Bytes LinkWindow::share(std::uint64_t stream, Instant now, Duration round_trip) {
  if (now - swept_ > limits::stream_timeout) {
    std::erase_if(streams_, [&](const auto& seen) { return now - seen.second > limits::stream_timeout; });
    swept_ = now;
  }
  streams_[stream] = now;
  const Bytes wanted(static_cast<std::uint64_t>(gain * bytes_per_second_ * Seconds(round_trip).count()));
  return Bytes(std::clamp(wanted, limits::least_read_ahead, limits::max_read_ahead).count() /
               streams_.size());
}

}  // namespace nas
