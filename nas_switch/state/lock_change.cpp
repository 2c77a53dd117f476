#include "nas_switch/state/lock_change.hpp"

#include <map>
#include <set>

#include "nas_switch/limits/locks.hpp"

namespace nas {
namespace {

// Carries out one LockOperation.
struct LockOperationRunner {
  LockTable& table;
  LockOutcome outcome;
  std::set<ClientId> released;

  void operator()(const lock_op::Test& test) {
    for (const auto& lock : test.locks) answer(lock);
  }
  void operator()(const lock_op::Take& take) {
    for (const auto& lock : take.locks) {
      answer(lock);
      table.lock(lock);
    }
  }
  void operator()(const lock_op::Unlock& unlock) { table.unlock(unlock.owner, unlock.range); }
  void operator()(const lock_op::Share& share) { outcome.share_granted = table.share(share.reservation); }
  void operator()(const lock_op::Unshare& unshare) { table.unshare(unshare.owner); }
  void operator()(const lock_op::ReleaseHost& release) {
    table.drop([&](const LockOwner& owner) {
      const bool matches = owner.host == release.name_or_address || owner.address == release.name_or_address;
      if (matches) released.insert(owner.client);
      return matches;
    });
    outcome.released = static_cast<std::uint32_t>(released.size());
  }

  void answer(const ByteLock& lock) {
    if (const auto* conflict = table.conflict(lock)) {
      outcome.answers.push_back({.conflict = *conflict});
    } else {
      outcome.answers.push_back({.held = table.locks_of(lock.owner, lock.range)});
    }
  }
};

std::vector<ClientReport> report_on(const std::set<ClientId>& clients, const LockTable& table) {
  std::map<ClientId, bool> holds_any;
  for (const auto client : clients) holds_any[client] = false;
  const auto mark = [&](const LockOwner& owner) {
    if (const auto found = holds_any.find(owner.client); found != holds_any.end()) found->second = true;
  };
  for (const auto& lock : table.locks()) mark(lock.owner);
  for (const auto& share : table.shares()) mark(share.owner);
  std::vector<ClientReport> reports;
  reports.reserve(holds_any.size());
  for (const auto& [client, holds] : holds_any) reports.push_back({client, holds});
  return reports;
}

}  // namespace

bool LockChange::is_read_only() const {
  return released_clients.empty() && undos.empty() && std::holds_alternative<lock_op::Test>(operation);
}

Result<LockOutcome> apply_lock_change(const LockChange& change, LockTable& table) {
  if (!change.released_clients.empty()) {
    const std::set released(change.released_clients.begin(), change.released_clients.end());
    table.drop([&](const LockOwner& owner) { return released.contains(owner.client); });
  }
  for (const auto& undo : change.undos) table.weaken(undo.owner, undo.range, undo.ceiling);

  const auto count = [&] { return table.locks().size() + table.shares().size(); };
  const auto count_before = count();
  LockOperationRunner runner{table};
  std::visit(runner, change.operation);
  const auto* take = std::get_if<lock_op::Take>(&change.operation);
  const bool is_limited = take == nullptr || !take->were_blocked;
  if (is_limited && count() > count_before && size_of(table.encode()) > limits::max_byte_locks_size)
    return fail(Errc::file_too_big, "the file has too many locks");

  auto reported = std::move(runner.released);
  reported.insert(change.reported_clients.begin(), change.reported_clients.end());
  runner.outcome.clients = report_on(reported, table);
  return std::move(runner.outcome);
}

}  // namespace nas
