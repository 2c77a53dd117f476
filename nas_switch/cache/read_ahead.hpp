#pragma once

#include <map>

#include "nas_switch/base/units.hpp"

// How much to fetch ahead of a reader. No I/O.
namespace nas {

// One client's reads of one file.
class Stream {
 public:
  // Takes account of a read. Returns false if it neither continues the last one nor is one of a few that were
  // reordered; the stream then begins again.
  bool follows(Bytes offset, Bytes length);
  // Call it when reading ahead has turned out useless, as for a file that is being written. The window starts
  // small again.
  void hold_back();

  struct Chunk {
    Bytes offset;
    Bytes length;
  };
  // The next piece that fits into `window`, which then counts as requested.
  std::optional<Chunk> next(Bytes window, Bytes largest_chunk, Bytes file_size);

  // Reads before this are no longer expected.
  Bytes passed() const { return front_ - std::min(front_, tolerance()); }

 private:
  Bytes tolerance() const;

  Bytes front_;  // The end of the furthest read.
  Bytes requested_;
  Bytes read_size_;
  Bytes read_in_sequence_;
};

// Measures what the link to one site delivers, and shares it among the streams that use it.
class LinkWindow {
 public:
  void delivered(Bytes size, Instant now, Duration round_trip);
  // How far the stream with this number, which is reading now, may read ahead.
  Bytes share(std::uint64_t stream, Instant now, Duration round_trip);

 private:
  double bytes_per_second_ = 0;
  Instant sample_began_;
  Bytes sample_;
  std::map<std::uint64_t, Instant> streams_;
  Instant swept_;
};

}  // namespace nas
