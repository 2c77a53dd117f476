#include "nas_switch/state/write_lock.hpp"

#include <fmt/format.h>

#include "nas_switch/rpc/xdr.hpp"

namespace nas {
namespace {

constexpr std::uint32_t write_locks_version = 1;

}  // namespace

std::string encode_write_locks(const std::vector<WriteLock>& locks) {
  if (locks.empty()) return "";
  xdr::Writer out;
  out.u32(write_locks_version);
  for (const auto& lock : locks) {
    out.opaque(lock.token);
    out.opaque(lock.root.view());
    out.opaque(lock.path);
    out.boolean(lock.exclusive);
    out.boolean(lock.deep);
    out.opaque(lock.holder);
    out.opaque(lock.note);
    out.u64(static_cast<std::uint64_t>(lock.expires.time_since_epoch().count()));
  }
  return out.flatten();
}

std::vector<WriteLock> decode_write_locks(std::string_view note, Timestamp now) {
  std::vector<WriteLock> locks;
  xdr::Reader in(Slice(nullptr, note));
  if (in.u32() != write_locks_version) return locks;
  while (!in.rest().empty()) {
    WriteLock lock{.token = std::string(in.opaque()),
                   .root = *Handle::from(in.opaque(Handle::capacity)),
                   .path = std::string(in.opaque()),
                   .exclusive = in.boolean(),
                   .deep = in.boolean(),
                   .holder = std::string(in.opaque()),
                   .note = std::string(in.opaque()),
                   .expires = Timestamp(Duration(in.u64()))};
    if (in.ok() && now < lock.expires) locks.push_back(std::move(lock));
  }
  return locks;
}

// A header cannot hold a line break.
std::string claim_of(std::string_view token, std::string_view user) {
  return user.empty() ? std::string(token) : fmt::format("{}\n{}", token, user);
}

bool holds(const Caller& caller, const WriteLock& lock) {
  return caller.lock_tokens && std::ranges::count(*caller.lock_tokens, claim_of(lock.token, lock.holder)) > 0;
}

bool admits(const Caller& caller, const std::vector<WriteLock>& locks) {
  return locks.empty() ||
         std::ranges::any_of(locks, [&](const WriteLock& lock) { return holds(caller, lock); });
}

bool write_locks_admit(std::string_view note, const Caller& caller, Timestamp now) {
  return admits(caller, decode_write_locks(note, now));
}

}  // namespace nas
