#pragma once

#include "migration/copy/copy_tree.hpp"
#include "migration/copy/transfer.hpp"
#include "nas_switch/fs/chunk_writer.hpp"

namespace nas {

// Moves the bytes of one regular file, with many chunks in flight. An error from the source is Errc::stale
// only if the file is gone.
class DataCopy {
 public:
  // `source` is the file's attributes, read after the work to be done was taken from the tree.
  DataCopy(Transfer& transfer, Node& node, const Attributes& source);

  // Does `to_copy` and the truncation, durably, and leaves what it wrote in `to_verify`.
  Async<> copy(ContentsDue* due);

  // Reads `to_verify` back and compares it with the source. What differs is repaired, and stays in
  // `to_verify`.
  Async<> verify(ContentsDue* due);

  // The blocks in which the two differ. Changes nothing.
  Async<std::vector<Range>> compare();

 private:
  enum class Pass : std::uint8_t { copy, verify, compare };

  Async<> run(Pass pass, RangeSet ranges);
  Async<> work();
  Async<> process(Range chunk);
  Async<bool> is_hole_in_both(Range chunk);
  Async<> write(Bytes offset, Slice data);
  Async<> resize(Bytes size);

  Transfer& transfer_;
  Node& node_;
  Bytes size_;
  bool sparse_;
  ChunkWriter writer_;

  Pass pass_ = Pass::copy;
  bool is_small_ = false;  // All that this pass covers.
  RangeSet left_;
  RangeSet changed_;
  std::vector<Range> differences_;
  Bytes blank_from_;  // The copy holds nothing from here on.
};

}  // namespace nas
