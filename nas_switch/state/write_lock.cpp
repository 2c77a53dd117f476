#include "nas_switch/state/write_lock.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "nas_switch/rpc/xdr.hpp"

namespace nas {
namespace {

constexpr std::string_view locks_below_key = "until";

}  // namespace

// A token comes from an HTTP header, which cannot hold a line break.
std::string claim_of(std::string_view token, std::string_view user) {
  return user.empty() ? std::string(token) : fmt::format("{}\n{}", token, user);
}

bool presents(const Caller& caller, const std::string& claim) {
  return caller.lock_tokens && std::ranges::count(*caller.lock_tokens, claim) > 0;
}

bool holds(const Caller& caller, const WriteLock& lock) {
  return presents(caller, claim_of(lock.token, lock.holder));
}

bool admits(const Caller& caller, const std::vector<WriteLock>& locks) {
  return locks.empty() ||
         std::ranges::any_of(locks, [&](const WriteLock& lock) { return holds(caller, lock); });
}

StateRecord record_of(const WriteLock& lock) {
  xdr::Writer key, value;
  key.opaque(lock.token);
  value.opaque(lock.root.view());
  value.opaque(lock.path);
  value.boolean(lock.exclusive);
  value.boolean(lock.deep);
  value.opaque(lock.holder);
  value.opaque(lock.owner_description);
  value.u64(static_cast<std::uint64_t>(lock.expires.time_since_epoch().count()));
  return {key.flatten(), value.flatten()};
}

StateRecords encode_write_locks(const std::vector<WriteLock>& locks) {
  StateRecords records;
  for (const auto& lock : locks) records.push_back(record_of(lock));
  std::ranges::sort(records, {}, &StateRecord::key);
  return records;
}

std::vector<WriteLock> decode_write_locks(const StateRecords& records, Timestamp now) {
  std::vector<WriteLock> locks;
  for (const auto& record : records) {
    xdr::Reader key(Slice(nullptr, record.key)), value(Slice(nullptr, record.value));
    WriteLock lock{.token = std::string(key.opaque()),
                   .root = *Handle::from(value.opaque(Handle::capacity)),
                   .path = std::string(value.opaque()),
                   .exclusive = value.boolean(),
                   .deep = value.boolean(),
                   .holder = std::string(value.opaque()),
                   .owner_description = std::string(value.opaque()),
                   .expires = Timestamp(Duration(value.u64()))};
    if (key.ok() && value.ok() && now < lock.expires) locks.push_back(std::move(lock));
  }
  return locks;
}

StateRecords encode_locks_below(Timestamp until) {
  xdr::Writer value;
  value.u64(static_cast<std::uint64_t>(until.time_since_epoch().count()));
  return {StateRecord{std::string(locks_below_key), value.flatten()}};
}

Timestamp decode_locks_below(const StateRecords& records) {
  if (records.empty() || records.front().key != locks_below_key) return {};
  return Timestamp(Duration(xdr::Reader(Slice(nullptr, records.front().value)).u64()));
}

}  // namespace nas
