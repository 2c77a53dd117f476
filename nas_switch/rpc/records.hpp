#pragma once

#include <deque>
#include <optional>
#include <span>

#include <sys/uio.h>

#include "nas_switch/base/result.hpp"
#include "nas_switch/rpc/buffer_pool.hpp"
#include "nas_switch/rpc/xdr.hpp"

// Record marking (RFC 5531, section 11), apart from any socket.

namespace nas::rpc {

// Cuts a stream into records, which share the buffers that the stream was received into.
class RecordReader {
 public:
  // Where to receive. Never empty. Call it only once next() has run dry.
  std::span<char> space();
  void received(std::size_t length);

  // Nothing until more has been received. Fails for a record that is too long.
  Result<std::optional<Slice>> next();

 private:
  void move_to(Buffer buffer);

  Buffer buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  std::size_t awaited_ = xdr::word_size;  // From begin_: a mark, or a mark and its fragment.
  bool large_ = false;                    // The latest fragment.
  bool busy_ = false;
  std::string fragments_;  // Of a record that has several, which is rare.
};

// Records that wait to be sent. Small ones are packed together; file data is never copied.
class RecordQueue {
 public:
  void push(const xdr::Writer& message);

  Bytes size() const { return size_; }
  bool empty() const { return pieces_.empty(); }

  // Points the vectors at the first bytes, and returns those that it used.
  std::span<iovec> gather(std::span<iovec> vectors) const;
  void sent(std::size_t length);

 private:
  struct Piece {
    std::string packed;
    Slice data;
    std::size_t size() const { return packed.size() + data.view().size(); }
  };
  std::string& open_piece();

  std::deque<Piece> pieces_;
  std::size_t skip_ = 0;  // What has been sent of the first piece.
  Bytes size_;
};

}  // namespace nas::rpc
