#pragma once

#include <list>

#include "nas_switch/cache/disk_ring.hpp"
#include "nas_switch/cache/home_link.hpp"
#include "nas_switch/cache/prefetcher.hpp"

namespace nas {

// Caches extents of other sites' files, in memory and on disk, and evicts the oldest first. Nothing survives
// a restart. Loop thread only.
class DataStore {
 public:
  struct Range {
    Bytes begin;
    Bytes end;
  };
  enum class Purpose : std::uint8_t { client, prefetch };

  // `disk` may be null.
  DataStore(Executor executor, const HomeLink& link, Bytes memory, std::unique_ptr<DiskRing> disk)
      : link_(link), memory_(memory), disk_(std::move(disk)), writes_(std::move(executor)) {}

  // Takes the reply to a read at `offset`. If the file has not changed, this renews what is kept of it.
  void add(const Handle& file, Bytes offset, const op::Read::Reply& reply, HomeLink::Stamp stamp,
           Purpose purpose);

  // Whether what is kept of the file may be served without asking its home.
  bool is_current(const Handle& file) const;
  // The first part of `range` that is not kept, whether current or not. It is empty if all is.
  Range first_gap(const Handle& file, Range range) const;
  // Reads a range that has no gap, of a file that is current. Returns nothing if it has been evicted or
  // recalled meanwhile.
  Task<std::optional<Slice>> read(Handle file, Range range);
  void drop_before(const Handle& file, Bytes offset);

  const PrefetchTotals& totals() const { return totals_; }
  void count_prefetched(Bytes sent, Bytes wasted) {
    totals_.sent += sent;
    totals_.wasted += wasted;
  }
  Task<> stop() {
    disk_failed_ = true;
    return writes_.join();
  }

 private:
  struct File;
  struct Extent {
    std::pair<const Handle, File>* file;
    Bytes offset;
    Bytes length;
    Bytes unread;  // The prefetched bytes that no client has read yet.
    Slice data;    // Empty once it is only on disk.
    std::optional<DiskRing::Position> position;
    std::list<Extent*>::iterator in_memory;
    std::list<Extent*>::iterator on_disk;

    Bytes end() const { return offset + length; }
    Bytes weight() const { return std::max(length, limits::least_extent_weight); }
  };
  struct File {
    Attributes attributes;
    HomeLink::Stamp stamp;
    std::map<Bytes, Extent> extents;  // By their ends.
  };

  bool is_unchanged(const File& kept, const Attributes& now) const;
  void insert(const Handle& file, const File& description, Bytes offset, Slice data, Purpose purpose);
  void spill(Extent& extent);
  Task<> write(DiskRing::Position position, Slice data);
  void leave_memory(Extent& extent);
  void leave_disk(Extent& extent);
  void drop(Extent& extent);
  void forget_if_nowhere(Extent& extent);

  const HomeLink& link_;
  Bytes memory_;
  std::unique_ptr<DiskRing> disk_;
  bool disk_failed_ = false;
  std::unordered_map<Handle, File> files_;
  std::list<Extent*> in_memory_;
  std::list<Extent*> on_disk_;
  Bytes memory_used_;
  Bytes backlog_;
  PrefetchTotals totals_;
  TaskGroup writes_;
};

}  // namespace nas
