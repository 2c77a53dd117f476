#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "nas_switch/base/units.hpp"

namespace nas::accesslog {

// These numbers are stored in the database, and must not change.
enum class Operation : std::uint8_t { read = 0, write = 1, rename = 2 };

constexpr std::string_view name_of(Operation operation) {
  if (operation == Operation::rename) return "RENAME";
  return operation == Operation::read ? "READ" : "WRITE";
}

// Identifies a file or a directory in the log. It is the hash of the client handle, so it is the same under
// any name and at any site.
enum class NodeId : std::int64_t { none = 0 };

// The client that made an access, and the backend that served it.
struct Source {
  std::string client;
  std::string site;
  std::string user;
  std::string backend;
  std::string backend_site;  // The backend's site at the time of the access.

  bool is_local() const { return site == backend_site; }
  auto operator<=>(const Source&) const = default;
};

// The time from `since`, inclusive, to `until`, exclusive.
struct Interval {
  Timestamp since = Timestamp::min();
  Timestamp until = Timestamp::max();
};

// One row of the log: accesses of the same kind, to one file and from one source, that came close together.
struct Record {
  Timestamp time;  // The time of the first of them.
  Source source;
  Operation operation = Operation::read;

  // The file's present path, or empty if no client has named it. For a RENAME, `path` and `to` are the old
  // and new paths at that time. For a row that has been rolled up by directory, it is the directory's path
  // followed by "/*".
  std::string path;
  std::string to;
  std::uint64_t count = 0;
  Bytes bytes;
};

// The totals of some READs and WRITEs.
struct Volume {
  std::uint64_t reads = 0;
  std::uint64_t writes = 0;
  std::uint64_t local = 0;  // Those served at the client's site.
  Bytes bytes;

  std::uint64_t accesses() const { return reads + writes; }

  // The fraction of the accesses that were local, or 0 if there were none.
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
