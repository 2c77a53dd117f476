#include "nas_switch/backends/pool/object_locks.hpp"

namespace nas::pool {

struct ObjectLocks::Ticket {
  ObjectLocks& table;
  std::vector<std::pair<std::uint64_t, std::list<Waiter>::iterator>> waiters;
  std::size_t missing = 0;
  Signal granted;
};

void ObjectLocks::Release::operator()(Ticket* ticket) const {
  ticket->table.release(*ticket);
  delete ticket;
}

Task<ObjectLocks::Guard> ObjectLocks::take(Requests requests) {
  Guard guard(new Ticket{*this});
  std::ranges::sort(requests, std::greater(), &Request::exclusive);
  for (const auto& request : requests) {
    auto& queue = queues_[request.key];
    if (!queue.empty() && queue.back().ticket == guard.get()) continue;
    const bool granted =
        queue.empty() || (!request.exclusive && queue.back().granted && !queue.back().exclusive);
    guard->waiters.emplace_back(request.key,
                                queue.insert(queue.end(), {guard.get(), request.exclusive, granted}));
    guard->missing += granted ? 0 : 1;
  }
  if (guard->missing > 0) co_await guard->granted.wait();
  co_return guard;
}

void ObjectLocks::release(const Ticket& ticket) {
  for (const auto& [key, waiter] : ticket.waiters) {
    auto& queue = queues_.at(key);
    queue.erase(waiter);
    for (auto& next : queue) {
      if (next.granted || (next.exclusive && &next != &queue.front())) break;
      next.granted = true;
      if (--next.ticket->missing == 0) next.ticket->granted.notify_all();
      if (next.exclusive) break;
    }
    if (queue.empty()) queues_.erase(key);
  }
}

}  // namespace nas::pool
