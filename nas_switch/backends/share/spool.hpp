#pragma once

#include <filesystem>
#include <set>

#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/base/clock.hpp"

namespace nas::share {

// Holds whole copies of the files that clients are changing on a server that cannot write part of a file.
// Every change is durable when its call returns. A copy is valid only while the index marks its file as
// spooled. It blocks; one thread at a time.
class Spool {
 public:
  Spool(const Clock& clock, std::filesystem::path folder) : clock_(clock), folder_(std::move(folder)) {}

  // A whole copy that the index did not know of when the driver started. It may be the only copy of an
  // acknowledged write.
  struct Orphan {
    std::filesystem::path path;
    FileId file{};
  };

  // Makes the folder, deletes partial copies, and turns the other unwanted ones into orphans.
  Result<> recover(const std::set<FileId>& wanted) const;

  Result<> make_orphan(FileId file) const;
  std::vector<Orphan> orphans() const;
  // Deletes it if `source` starts with all of its bytes, and tells whether it did. It gives up after a while.
  Result<bool> discard_if_copied(const Orphan& orphan, const Source& source) const;

  // Copies the first `size` bytes of the version with that stamp. If that takes long it fails with
  // Errc::unavailable, and the next call goes on from there.
  Result<> fill(FileId file, std::uint64_t stamp, Bytes size, const Source& source) const;

  bool holds(FileId file) const { return std::filesystem::exists(path_of(file)); }
  std::filesystem::path path_of(FileId file) const { return folder_ / std::to_string(raw(file)); }

  Result<Bytes> size(FileId file) const;
  Result<std::string> read(FileId file, Bytes offset, Bytes length) const;
  Result<> write(FileId file, Bytes offset, std::string_view data) const;
  Result<> resize(FileId file, Bytes size) const;
  void discard(FileId file) const;

  bool has_room_for(Bytes size) const;

 private:
  const Clock& clock_;
  std::filesystem::path folder_;
};

}  // namespace nas::share
