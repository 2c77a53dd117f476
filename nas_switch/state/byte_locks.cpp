#include "nas_switch/state/byte_locks.hpp"

namespace nas {

std::shared_ptr<LockedFile> ByteLocks::open(const Handle& file) {
  if (const auto found = open_.find(file); found != open_.end()) return found->second.lock();
  std::shared_ptr<LockedFile> opened(new LockedFile(shared_, file), [this, file](LockedFile* unused) {
    delete unused;
    open_.erase(file);
    closed_.notify_all();
  });
  open_[file] = opened;
  return opened;
}

Async<LockTable> ByteLocks::list(Handle file) {
  const auto records = co_await shared_.state.read_one(StateKind::byte_locks, file);
  if (!records && is_stale(records.error())) co_return LockTable();
  co_return records.and_then(LockTable::decode);
}

Task<> ByteLocks::stop() {
  shared_.stop.raise();
  for (const auto& [handle, file] : open_) file.lock()->wake();
  while (!open_.empty()) co_await closed_.wait();
  co_await shared_.tasks.join();
}

}  // namespace nas
