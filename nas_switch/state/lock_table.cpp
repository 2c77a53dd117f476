#include "nas_switch/state/lock_table.hpp"

#include <algorithm>

#include "nas_switch/rpc/xdr.hpp"

namespace nas {
namespace {

// The first word of a record's key. These numbers are stored.
constexpr std::uint32_t lock_record = 1, share_record = 2;

// What identifies an owner goes into the key, and what describes it into the value.
void write_owner(xdr::Writer& key, xdr::Writer& value, const LockOwner& owner) {
  key.u64(raw(owner.client));
  key.u32(owner.process);
  key.opaque(owner.opaque);
  for (const auto* text : {&owner.host, &owner.address, &owner.site}) value.opaque(*text);
}

LockOwner read_owner(xdr::Reader& key, xdr::Reader& value) {
  LockOwner owner{.client = ClientId(key.u64()), .process = key.u32(), .opaque = std::string(key.opaque())};
  for (auto* text : {&owner.host, &owner.address, &owner.site}) *text = value.opaque();
  return owner;
}

LockRange intersection(LockRange one, LockRange other) {
  return {std::max(one.first, other.first), std::min(one.last, other.last)};
}

bool ends_just_before(LockRange one, LockRange other) {
  return one.last != Bytes::max() && one.last + 1_B == other.first;
}

}  // namespace

LockRange LockRange::of(Bytes offset, Bytes length) {
  const bool endless = length == 0_B || length > Bytes::max() - offset;
  return {offset, endless ? Bytes::max() : offset + length - 1_B};
}

// The first byte comes before the owner, so that the order of the keys is the order of the table.
StateRecord record_of(const ByteLock& lock) {
  xdr::Writer key, value;
  key.u32(lock_record);
  key.u64(lock.range.first.count());
  write_owner(key, value, lock.owner);
  value.u64(lock.range.last.count());
  value.boolean(lock.exclusive);
  return {key.flatten(), value.flatten()};
}

StateRecord record_of(const ShareReservation& share) {
  xdr::Writer key, value;
  key.u32(share_record);
  write_owner(key, value, share.owner);
  value.u32(share.access);
  value.u32(share.deny);
  return {key.flatten(), value.flatten()};
}

Result<LockTable> LockTable::decode(const StateRecords& records) {
  LockTable table;
  for (const auto& record : records) {
    xdr::Reader key(Slice(nullptr, record.key)), value(Slice(nullptr, record.value));
    const auto type = key.u32();
    if (type == lock_record) {
      const Bytes first(key.u64());
      table.locks_.push_back({read_owner(key, value), {first, Bytes(value.u64())}, value.boolean()});
    } else if (type == share_record) {
      table.shares_.push_back({read_owner(key, value), value.u32(), value.u32()});
    } else {
      key.reject();
    }
    if (!key.ok() || !value.ok())
      return fail(Errc::not_supported, "the file's locks are damaged, or from a newer release");
  }
  return table;
}

StateRecords LockTable::encode() const {
  StateRecords records;
  for (const auto& lock : locks_) records.push_back(record_of(lock));
  for (const auto& share : shares_) records.push_back(record_of(share));
  std::ranges::sort(records, {}, &StateRecord::key);
  return records;
}

const ByteLock* LockTable::conflict(const ByteLock& wanted) const {
  const auto found = std::ranges::find_if(locks_, [&](const ByteLock& held) {
    return (held.exclusive || wanted.exclusive) && held.range.overlaps(wanted.range) &&
           held.owner != wanted.owner;
  });
  return found == locks_.end() ? nullptr : &*found;
}

bool LockTable::holds(const ByteLock& lock) const {
  return locks_of(lock.owner, lock.range) == std::vector{HeldRange{lock.range, lock.exclusive}};
}

std::vector<HeldRange> LockTable::locks_of(const LockOwner& owner, LockRange range) const {
  std::vector<HeldRange> found;
  for (const auto& held : locks_) {
    if (held.range.overlaps(range) && held.owner == owner) {
      found.push_back({intersection(held.range, range), held.exclusive});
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
    const bool before = ends_just_before(held.range, asked), after = ends_just_before(asked, held.range);
    if (before) wanted.range.first = held.range.first;
    if (after) wanted.range.last = held.range.last;
    return before || after;
  });
  insert(std::move(wanted));
  return true;
}

void LockTable::unlock(const LockOwner& owner, LockRange range) {
  std::vector<ByteLock> remainders;
  std::erase_if(locks_, [&](const ByteLock& held) {
    if (!held.range.overlaps(range) || held.owner != owner) return false;
    const auto keep = [&](LockRange rest) { remainders.push_back({held.owner, rest, held.exclusive}); };
    if (held.range.first < range.first) keep({held.range.first, range.first - 1_B});
    if (held.range.last > range.last) keep({range.last + 1_B, held.range.last});
    return true;
  });
  for (auto& rest : remainders) insert(std::move(rest));
}

void LockTable::weaken(const LockOwner& owner, LockRange range, const std::vector<HeldRange>& ceiling) {
  const auto present = locks_of(owner, range);
  unlock(owner, range);
  for (const auto& held : present) {
    for (const auto& most : ceiling) {
      if (!held.range.overlaps(most.range)) continue;
      lock({owner, intersection(held.range, most.range), held.exclusive && most.exclusive});
    }
  }
}

bool LockTable::share(ShareReservation wanted) {
  const auto conflicts = [&](const ShareReservation& held) {
    return held.owner != wanted.owner && ((held.access & wanted.deny) | (held.deny & wanted.access)) != 0;
  };
  if (std::ranges::any_of(shares_, conflicts)) return false;
  unshare(wanted.owner);
  shares_.push_back(std::move(wanted));
  return true;
}

void LockTable::unshare(const LockOwner& owner) {
  std::erase_if(shares_, [&](const ShareReservation& held) { return held.owner == owner; });
}

void LockTable::drop(const std::function<bool(const LockOwner&)>& chosen) {
  const auto is_chosen = [&](const auto& held) { return chosen(held.owner); };
  std::erase_if(locks_, is_chosen);
  std::erase_if(shares_, is_chosen);
}

void LockTable::insert(ByteLock lock) {
  const auto start = [](const ByteLock& held) { return held.range.first; };
  const auto place = std::ranges::upper_bound(locks_, lock.range.first, {}, start);
  locks_.insert(place, std::move(lock));
}

}  // namespace nas
