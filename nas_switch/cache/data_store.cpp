#include "nas_switch/cache/data_store.hpp"

#include <spdlog/spdlog.h>

namespace nas {

void DataStore::add(const Handle& file, Bytes offset, const op::Read::Reply& reply, HomeLink::Stamp stamp,
                    Purpose purpose) {
  if (const auto kept = files_.find(file); kept != files_.end()) {
    if (is_unchanged(kept->second, *reply.attributes)) {
      stamp.settled |= kept->second.stamp.settled;
      kept->second.stamp = stamp;
    } else {
      drop_before(file, Bytes::max());
    }
  }
  const auto end = offset + reply.data.size();
  for (auto gap = first_gap(file, {offset, end}); gap.begin < gap.end; gap = first_gap(file, {gap.end, end}))
    insert(file, {*reply.attributes, stamp}, gap.begin,
           reply.data.part(gap.begin - offset, gap.end - gap.begin), purpose);
}

bool DataStore::is_unchanged(const File& kept, const Attributes& now) const {
  const auto& then = kept.attributes;
  return then.size == now.size && then.mtime == now.mtime && then.ctime == now.ctime &&
         (kept.stamp.settled || link_.holds(kept.stamp, now.file_id));
}

bool DataStore::is_current(const Handle& file) const {
  const auto kept = files_.find(file);
  return kept != files_.end() && link_.holds(kept->second.stamp, kept->second.attributes.file_id);
}

DataStore::Range DataStore::first_gap(const Handle& file, Range range) const {
  const auto kept = files_.find(file);
  if (kept == files_.end()) return range;
  const auto& extents = kept->second.extents;
  auto next = extents.upper_bound(range.begin);
  for (; next != extents.end() && next->second.offset <= range.begin && range.begin < range.end; ++next)
    range.begin = std::min(next->first, range.end);
  if (next != extents.end()) range.end = std::max(range.begin, std::min(range.end, next->second.offset));
  return range;
}

Task<std::optional<Slice>> DataStore::read(Handle file, Range range) {
  std::string joined;
  const auto length = range.end - range.begin;
  const auto stamp = files_.at(file).stamp;
  while (range.begin < range.end) {
    if (!files_.contains(file) || !link_.holds(stamp, files_.at(file).attributes.file_id))
      co_return std::nullopt;
    auto& extents = files_.at(file).extents;
    const auto next = extents.upper_bound(range.begin);
    if (next == extents.end() || next->second.offset > range.begin) co_return std::nullopt;
    auto& extent = next->second;
    const auto skipped = range.begin - extent.offset;
    const auto taken = std::min(range.end, extent.end()) - range.begin;
    totals_.used += std::min(extent.unread, taken);
    extent.unread -= std::min(extent.unread, taken);
    Result<Slice> part;
    if (extent.data.empty()) {
      part = co_await disk_->read(DiskRing::Position(raw(*extent.position) + skipped.count()), taken);
      if (!part || disk_failed_) co_return std::nullopt;  // The write that failed may have been this one's.
    } else {
      part = extent.data.part(skipped, taken);
    }
    if (taken == length) co_return *part;
    joined += part->view();
    range.begin += taken;
  }
  co_return Slice(std::move(joined));
}

void DataStore::drop_before(const Handle& file, Bytes offset) {
  for (auto kept = files_.find(file); kept != files_.end() && kept->second.extents.begin()->first <= offset;
       kept = files_.find(file)) {
    drop(kept->second.extents.begin()->second);
  }
}

void DataStore::insert(const Handle& file, const File& description, Bytes offset, Slice data,
                       Purpose purpose) {
  if (data.size() < limits::least_shared_extent) data = Slice(std::string(data.view()));
  auto& kept = *files_.try_emplace(file, description).first;
  auto& extent = kept.second.extents[offset + data.size()];
  extent = {&kept, offset, data.size(), purpose == Purpose::prefetch ? data.size() : 0_B, data};
  extent.in_memory = in_memory_.insert(in_memory_.end(), &extent);
  memory_used_ += extent.weight();
  if (disk_ != nullptr && !disk_failed_ && backlog_ < limits::max_disk_backlog) spill(extent);
  while (memory_used_ > memory_) {
    auto& oldest = *in_memory_.front();
    leave_memory(oldest);
    forget_if_nowhere(oldest);
  }
}

void DataStore::spill(Extent& extent) {
  extent.position = disk_->reserve(extent.weight());
  extent.on_disk = on_disk_.insert(on_disk_.end(), &extent);
  while (disk_->is_overwritten(*on_disk_.front()->position)) {
    auto& oldest = *on_disk_.front();
    leave_disk(oldest);
    forget_if_nowhere(oldest);
  }
  writes_.spawn(write(*extent.position, extent.data));
}

Task<> DataStore::write(DiskRing::Position position, Slice data) {
  backlog_ += data.size();
  const auto written = co_await disk_->write(position, data);
  backlog_ -= data.size();
  if (written || std::exchange(disk_failed_, true)) co_return;
  spdlog::warn("the cache keeps to memory until the next start: {}", written.error().message());
  while (!on_disk_.empty()) {
    auto& oldest = *on_disk_.front();
    leave_disk(oldest);
    forget_if_nowhere(oldest);
  }
  (void)co_await disk_->release();
}

void DataStore::leave_memory(Extent& extent) {
  in_memory_.erase(extent.in_memory);
  memory_used_ -= extent.weight();
  extent.data = {};
}

void DataStore::leave_disk(Extent& extent) {
  on_disk_.erase(extent.on_disk);
  extent.position.reset();
}

void DataStore::drop(Extent& extent) {
  if (!extent.data.empty()) leave_memory(extent);
  if (extent.position) leave_disk(extent);
  forget_if_nowhere(extent);
}

void DataStore::forget_if_nowhere(Extent& extent) {
  if (!extent.data.empty() || extent.position) return;
  totals_.wasted += extent.unread;
  auto& [handle, file] = *extent.file;
  file.extents.erase(extent.end());
  if (file.extents.empty()) files_.erase(Handle(handle));
}

}  // namespace nas
