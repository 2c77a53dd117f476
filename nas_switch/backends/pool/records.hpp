#pragma once

#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/slice.hpp"

// The framing of labels, inode files and the list of damage. Each is an append-only sequence of checksummed
// records.

namespace nas::pool {

// Each record ends with its checksum.
inline constexpr Bytes checksum_size = 8_B;

// Frames a record for `offset` in a file that is known to be on stable storage up to `durable`.
std::string framed(std::string_view payload, Bytes offset, Bytes durable);

// Frames a whole file. It must be made durable before anybody can read it.
std::string framed(const std::vector<std::string>& payloads);

struct Record {
  Slice payload;
  Bytes end;
  Bytes durable;
};

// Where the zeros at the end of a file begin.
Bytes end_of_content(const Slice& file);

// Drops a last record that a crash has torn. Errc::io if a record is bad although a later one says that it
// was durable.
Result<std::vector<Record>> read_records(const Slice& file);

}  // namespace nas::pool
