#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "nas_switch/base/units.hpp"

namespace nas::accesslog {

// These numbers are stored.
enum class Operation : std::uint8_t { read = 0, write = 1, rename = 2 };

constexpr std::string_view name_of(Operation operation) {
  if (operation == Operation::rename) return "RENAME";
  return operation == Operation::read ? "READ" : "WRITE";
}

// A file or a directory: the hash of its client handle, so it is the same under any name and at any site.
enum class NodeId : std::int64_t { none = 0 };

// Who asked, and who answered.
struct Source {
  std::string client;
  std::string site;
  std::string user;
  std::string backend;
  std::string backend_site;  // At the time.

  bool is_local() const { return site == backend_site; }
  auto operator<=>(const Source&) const = default;
};

// From `since`, up to but without `until`.
struct Interval {
  Timestamp since = Timestamp::min();
  Timestamp until = Timestamp::max();
};

// Like accesses that came close together.
struct Record {
  Timestamp time;  // Of the first.
  Source source;
  Operation operation = Operation::read;

  // Where the file is now, or empty if no client has named it. A RENAME has the paths of its time. Once
  // rolled up by directory, the path is the directory's followed by "/*".
  std::string path;
  std::string to;
  std::uint64_t count = 0;
  Bytes bytes;
};

// READs and WRITEs.
struct Volume {
  std::uint64_t reads = 0;
  std::uint64_t writes = 0;
  std::uint64_t local = 0;  // Those served at the client's site.
  Bytes bytes;

  std::uint64_t accesses() const { return reads + writes; }

  // From 0 to 1, and 0 without accesses.
  double local_share() const {
    return accesses() == 0 ? 0 : static_cast<double>(local) / static_cast<double>(accesses());
  }

  Volume& operator+=(const Volume& other) {
    reads += other.reads;
    writes += other.writes;
    local += other.local;
    bytes += other.bytes;
    return *this;
  }
};

}  // namespace nas::accesslog
