#include "nas_switch/frontends/nlm/lock_table.hpp"

#include <algorithm>

#include "nas_switch/rpc/xdr.hpp"

namespace nas::nlm {
namespace {

constexpr std::uint32_t version = 1;

void write_owner(xdr::Writer& out, const Owner& owner) {
  out.u64(raw(owner.client));
  out.u32(owner.process);
  for (const auto* text : {&owner.handle, &owner.name, &owner.address, &owner.site}) out.opaque(*text);
}

Owner read_owner(xdr::Reader& in) {
  Owner owner{.client = ClientId(in.u64()), .process = in.u32()};
  for (auto* text : {&owner.handle, &owner.name, &owner.address, &owner.site}) *text = in.opaque();
  return owner;
}

Range common(Range one, Range other) {
  return {std::max(one.first, other.first), std::min(one.last, other.last)};
}

bool precedes(Range one, Range other) { return one.last != Bytes::max() && one.last + 1_B == other.first; }

}  // namespace

Range Range::of(Bytes offset, Bytes length) {
  const bool endless = length == 0_B || length > Bytes::max() - offset;
  return {offset, endless ? Bytes::max() : offset + length - 1_B};
}

Result<LockTable> LockTable::decode(std::string_view note) {
  LockTable table;
  if (note.empty()) return table;
  xdr::Reader in(Slice(nullptr, note));
  if (in.u32() != version) in.reject();
  while (in.boolean()) {
    table.locks_.push_back({read_owner(in), {Bytes(in.u64()), Bytes(in.u64())}, in.boolean()});
  }
  while (in.boolean()) table.shares_.push_back({read_owner(in), in.u32(), in.u32()});
  if (!in.ok()) return fail(Errc::not_supported, "the file's locks are damaged, or from a newer release");
  return table;
}

std::string LockTable::encode() const {
  if (locks_.empty() && shares_.empty()) return "";
  xdr::Writer out;
  out.u32(version);
  for (const auto& lock : locks_) {
    out.boolean(true);
    write_owner(out, lock.owner);
    out.u64(lock.range.first.count());
    out.u64(lock.range.last.count());
    out.boolean(lock.exclusive);
  }
  out.boolean(false);
  for (const auto& share : shares_) {
    out.boolean(true);
    write_owner(out, share.owner);
    out.u32(share.access);
    out.u32(share.deny);
  }
  out.boolean(false);
  return out.flatten();
}

const ByteLock* LockTable::conflict(const ByteLock& wanted) const {
  const auto found = std::ranges::find_if(locks_, [&](const ByteLock& held) {
    return (held.exclusive || wanted.exclusive) && held.range.overlaps(wanted.range) &&
           held.owner != wanted.owner;
  });
  return found == locks_.end() ? nullptr : &*found;
}

bool LockTable::holds(const ByteLock& lock) const {
  return locks_of(lock.owner, lock.range) == std::vector{lock};
}

bool LockTable::has(ClientId client) const {
  const auto is_its = [&](const auto& held) { return held.owner.client == client; };
  return std::ranges::any_of(locks_, is_its) || std::ranges::any_of(shares_, is_its);
}

std::vector<ByteLock> LockTable::locks_of(const Owner& owner, Range range) const {
  std::vector<ByteLock> found;
  for (const auto& held : locks_) {
    if (held.range.overlaps(range) && held.owner == owner) {
      found.push_back({held.owner, common(held.range, range), held.exclusive});
    }
  }
  return found;
}

bool LockTable::lock(ByteLock wanted) {
  if (conflict(wanted) != nullptr) return false;
  if (holds(wanted)) return true;
  unlock(wanted.owner, wanted.range);
  const auto asked = wanted.range;
  std::erase_if(locks_, [&](const ByteLock& held) {
    if (held.exclusive != wanted.exclusive || held.owner != wanted.owner) return false;
    const bool before = precedes(held.range, asked), after = precedes(asked, held.range);
    if (before) wanted.range.first = held.range.first;
    if (after) wanted.range.last = held.range.last;
    return before || after;
  });
  insert(std::move(wanted));
  return true;
}

void LockTable::unlock(const Owner& owner, Range range) {
  std::vector<ByteLock> rests;
  std::erase_if(locks_, [&](const ByteLock& held) {
    if (!held.range.overlaps(range) || held.owner != owner) return false;
    const auto keep = [&](Range rest) { rests.push_back({held.owner, rest, held.exclusive}); };
    if (held.range.first < range.first) keep({held.range.first, range.first - 1_B});
    if (held.range.last > range.last) keep({range.last + 1_B, held.range.last});
    return true;
  });
  for (auto& rest : rests) insert(std::move(rest));
}

void LockTable::weaken(const Owner& owner, Range range, const std::vector<ByteLock>& ceiling) {
  const auto present = locks_of(owner, range);
  unlock(owner, range);
  for (const auto& held : present) {
    for (const auto& most : ceiling) {
      if (!held.range.overlaps(most.range)) continue;
      lock({held.owner, common(held.range, most.range), held.exclusive && most.exclusive});
    }
  }
}

bool LockTable::share(Share wanted) {
  const auto clashes = [&](const Share& held) {
    return held.owner != wanted.owner && ((held.access & wanted.deny) | (held.deny & wanted.access)) != 0;
  };
  if (std::ranges::any_of(shares_, clashes)) return false;
  unshare(wanted.owner);
  shares_.push_back(std::move(wanted));
  return true;
}

void LockTable::unshare(const Owner& owner) {
  std::erase_if(shares_, [&](const Share& held) { return held.owner == owner; });
}

void LockTable::drop(const std::function<bool(const Owner&)>& chosen) {
  const auto goes = [&](const auto& held) { return chosen(held.owner); };
  std::erase_if(locks_, goes);
  std::erase_if(shares_, goes);
}

void LockTable::insert(ByteLock lock) {
  const auto start = [](const ByteLock& held) { return held.range.first; };
  const auto place = std::ranges::upper_bound(locks_, lock.range.first, {}, start);
  locks_.insert(place, std::move(lock));
}

}  // namespace nas::nlm
