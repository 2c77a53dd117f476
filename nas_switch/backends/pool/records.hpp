#pragma once

#include <string>
#include <vector>

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/slice.hpp"

// What a pool keeps on its members are files of checksummed records, which only ever grow at the end.

namespace nas::pool {

// Each record ends with its checksum.
inline constexpr Bytes checksum_size = 8_B;

// A record that is to stand at `offset`, written when all before `durable` was known to be safe.
std::string framed(std::string_view payload, Bytes offset, Bytes durable);

// A whole file, which nobody will read before it is safe.
std::string framed(const std::vector<std::string>& payloads);

struct Record {
  Slice payload;
  Bytes end;
  Bytes durable;
};

// Where the zeros at the end of a file begin.
Bytes end_of_content(const Slice& file);

// Leaves out an end that a crash has torn. Errc::io if a record is bad that a later one knew to be safe.
Result<std::vector<Record>> read_records(const Slice& file);

}  // namespace nas::pool
