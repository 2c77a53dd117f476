#include "nas_switch/backends/pool/inode.hpp"

#include <bit>

#include "nas_switch/backends/pool/fields.hpp"
#include "nas_switch/backends/pool/records.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/pool.hpp"

namespace nas::pool {

// clang-format off
template <> constexpr auto fields<ObjectId> = std::tuple(&ObjectId::high, &ObjectId::low);
template <> constexpr auto fields<Name> = std::tuple(&Name::directory, &Name::name);
template <> constexpr auto fields<AclEntry> = std::tuple(&AclEntry::tag, &AclEntry::id, &AclEntry::permissions);
template <> constexpr auto fields<Acl> = std::tuple(&Acl::access, &Acl::inherited);
template <> constexpr auto fields<TraversalCheck> = std::tuple(&TraversalCheck::uid, &TraversalCheck::gid, &TraversalCheck::mode, &TraversalCheck::acl);
template <> constexpr auto fields<PathInfo> = std::tuple(&PathInfo::path, &PathInfo::traversal_checks);
template <> constexpr auto fields<Device> = std::tuple(&Device::major_number, &Device::minor_number);
template <> constexpr auto fields<Child> = std::tuple(&Child::id, &Child::is_directory);
template <> constexpr auto fields<Slot> = std::tuple(&Slot::cookie, &Slot::holder, &Slot::claimant);
template <> constexpr auto fields<Attributes> =
    std::tuple(&Attributes::type, &Attributes::mode, &Attributes::uid, &Attributes::gid, &Attributes::device,
               &Attributes::atime, &Attributes::mtime, &Attributes::ctime);
template <> constexpr auto fields<Inode> =
    std::tuple(&Inode::attributes, &Inode::acl, &Inode::link_target, &Inode::verifier, &Inode::names,
               &Inode::contested, &Inode::path_info, &Inode::presence, &Inode::relocation_id, &Inode::data_ctime);
// clang-format on

namespace {

enum class RecordKind : std::uint8_t { inode = 1, slot = 2, least_size = 3, padding = 4 };

bool counts_as_directory(const Slot& slot) {
  return (slot.holder ? slot.holder : slot.claimant).value_or(Child()).is_directory;
}

}  // namespace

void Inode::drop(const Name& name) {
  if (!names.empty() && names.front() == name) {
    contested = false;
    path_info = {};
  }
  std::erase(names, name);
}

PathInfo Inode::path_info_of(std::string_view name) const {
  if (path_info.path.empty() || path_info.path.size() + name.size() >= limits::pool::max_path_length)
    return {};
  PathInfo below{join_path(path_info.path, name), path_info.traversal_checks};
  const Mode searching = 0111;
  const TraversalCheck check{attributes.uid, attributes.gid,
                             attributes.mode & (acl.access.empty() ? searching : 0777), acl.access};
  const bool is_open = check.mode == searching && check.acl.empty();
  if (!is_open && std::ranges::count(below.traversal_checks, check) == 0)
    below.traversal_checks.push_back(check);
  return below;
}

Slot Slots::at(std::string_view name) const {
  const auto found = by_name_.find(name);
  return found == by_name_.end() ? Slot() : found->second;
}

void Slots::set(const std::string& name, const Slot& slot) {
  if (const auto old = by_name_.extract(name)) {
    by_cookie_.erase(old.mapped().cookie);
    directories_ -= counts_as_directory(old.mapped()) ? 1 : 0;
  }
  last_cookie_ = std::max(last_cookie_, slot.cookie);
  if (!slot.holder && !slot.claimant) return;
  by_cookie_[slot.cookie] = by_name_.emplace(name, slot).first;
  directories_ += counts_as_directory(slot) ? 1 : 0;
}

std::vector<std::pair<std::string, Slot>> Slots::page(Cookie after, std::size_t most) const {
  std::vector<std::pair<std::string, Slot>> page;
  for (auto at = by_cookie_.upper_bound(after); at != by_cookie_.end() && page.size() < most; ++at)
    page.emplace_back(*at->second);
  return page;
}

void Contents::set(const std::string& name, const Slot& slot, Timestamp time) {
  slots.set(name, slot);
  if (time > inode.attributes.ctime) inode.attributes.mtime = inode.attributes.ctime = time;
}

std::vector<std::string> Contents::records() const {
  std::vector records{record_of(inode)};
  for (const auto& [name, slot] : slots.all()) records.push_back(record_of(name, slot));
  if (least_size > 0_B) records.push_back(record_of_least_size(least_size));
  return records;
}

std::string record_of(const Inode& inode) { return encoded(RecordKind::inode, inode); }

std::string record_of(const std::string& name, const Slot& slot, Timestamp time) {
  return encoded(RecordKind::slot, name, slot, time);
}

std::string record_of_least_size(Bytes size) { return encoded(RecordKind::least_size, size); }

std::string record_of_padding() { return encoded(RecordKind::padding); }

Bytes padded_size(Bytes content) {
  // No block and no record ends at an odd offset.
  constexpr std::uint64_t shortfall = 3;
  const auto least = std::max(content.count() + shortfall, limits::pool::least_inode_size.count());
  const auto step = limits::pool::inode_size_step.count();
  return Bytes((least < step ? std::bit_ceil(least) : (least + step - 1) / step * step) - shortfall);
}

Result<Replay> replay(const Slice& file) {
  TRY(const auto records, read_records(file));
  Replay replayed{.records = records.size()};
  Bytes end;
  bool has_inode = false;
  for (const auto& record : records) {
    xdr::Reader reader(record.payload);
    const auto kind = take<RecordKind>(reader);
    end = record.end;
    replayed.durable = std::max(replayed.durable, record.durable);
    if (kind == RecordKind::inode) {
      replayed.contents.inode = take<Inode>(reader);
      has_inode = true;
    } else if (kind == RecordKind::least_size) {
      replayed.contents.least_size = take<Bytes>(reader);
    } else if (kind == RecordKind::padding) {
      replayed.padded_to = file.size();
    } else {
      const auto name = take<std::string>(reader);
      const auto slot = take<Slot>(reader);
      replayed.contents.set(name, slot, take<Timestamp>(reader));
    }
    if (!reader.ok()) return fail(Errc::io, "is not a card");
  }
  replayed.tail = file.part(replayed.durable, end - replayed.durable).view();
  if (replayed.padded_to && padded_size(file.size()) != file.size())
    return fail(Errc::io, "is cut short; restore it from a backup");
  if (!has_inode) replayed.records = 0;
  replayed.torn_until = replayed.padded_to ? end_of_content(file) : file.size();
  if (end < replayed.torn_until) replayed.torn_at = end;
  return replayed;
}

}  // namespace nas::pool
