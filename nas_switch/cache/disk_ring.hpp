#pragma once

#include <filesystem>

#include "nas_switch/base/slice.hpp"
#include "nas_switch/base/workers.hpp"

namespace nas {

// A file of bounded size in which new data overwrites the oldest. It has no name, so a crash leaves nothing.
// Loop thread only.
class DiskRing {
 public:
  enum class Position : std::uint64_t {};  // An offset that keeps rising when the ring wraps.

  // `worker` has one thread, so a read that was asked for before an overwrite is made before it.
  static Result<std::unique_ptr<DiskRing>> open(Workers& worker, const std::filesystem::path& folder,
                                                Bytes capacity);
  DiskRing(Workers& worker, int descriptor, Bytes capacity)
      : worker_(worker), descriptor_(descriptor), capacity_(capacity) {}
  DiskRing(const DiskRing&) = delete;
  DiskRing& operator=(const DiskRing&) = delete;
  ~DiskRing();

  // Reserves room for the next write. `length` is at most the capacity.
  Position reserve(Bytes length);
  bool is_overwritten(Position position) const { return head_ - Bytes(raw(position)) > capacity_; }

  Async<> write(Position position, Slice data);
  Async<Slice> read(Position position, Bytes length);
  // Frees the file's disk space. Nothing can be read afterwards.
  Async<> release();

 private:
  Workers& worker_;
  int descriptor_;
  Bytes capacity_;
  Bytes head_;
};

}  // namespace nas
