#pragma once

#include <filesystem>
#include <set>

#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/base/clock.hpp"

namespace nas::share {

// Whole copies of the files that are being changed on a server without partial writes. Every change is
// durable when it returns. A copy counts only while the index says so.
class Spool {
 public:
  Spool(const Clock& clock, std::filesystem::path folder) : clock_(clock), folder_(std::move(folder)) {}

  // Makes the folder, and deletes what a crash has left there.
  Result<> recover(const std::set<FileId>& wanted) const;

  // Copies the first `size` bytes of the version with that stamp. If that takes long it fails with
  // Errc::unavailable, and the next call goes on from there.
  Result<> fill(FileId file, std::uint64_t stamp, Bytes size, const Source& source) const;

  Result<Bytes> size(FileId file) const;
  Result<std::string> read(FileId file, Bytes offset, Bytes length) const;
  Result<> write(FileId file, Bytes offset, std::string_view data) const;
  Result<> resize(FileId file, Bytes size) const;
  void discard(FileId file) const;

  bool has_room_for(Bytes size) const;

 private:
  std::filesystem::path path_of(FileId file) const { return folder_ / std::to_string(raw(file)); }

  const Clock& clock_;
  std::filesystem::path folder_;
};

}  // namespace nas::share
