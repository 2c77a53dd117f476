#pragma once

#include "nas_switch/rpc/message.hpp"

// The numbers of the lock manager (RFC 1813, appendix II) and of the status monitor (XNFS, chapter 11).

namespace nas::nlm {

inline constexpr rpc::Program lock_program{100'021, 4};
inline constexpr rpc::Program status_program{100'024, 1};

// TEST to GRANTED also exist as asynchronous _MSG procedures, whose results come back as _RES calls.
// clang-format off
enum class Procedure : std::uint32_t {
  null, test, lock, cancel, unlock, granted,
  test_msg, lock_msg, cancel_msg, unlock_msg, granted_msg,
  test_res, lock_res, cancel_res, unlock_res, granted_res,
  share = 20, unshare, nm_lock, free_all
};
enum class StatusProcedure : std::uint32_t { null, stat, mon, unmon, unmon_all, simu_crash, notify };

enum class Status : std::uint32_t {
  granted, denied, no_locks, blocked, grace_period, deadlock, read_only, stale, too_big, failed
};
// clang-format on

// Odd while a machine is up, and higher after each of its restarts.
enum class HostState : std::uint32_t { unknown = 0 };

}  // namespace nas::nlm
