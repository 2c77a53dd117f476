#pragma once

#include <list>
#include <unordered_map>

#include "nas_switch/base/signal.hpp"

namespace nas::pool {

// Shared and exclusive locks on 64-bit keys, granted in the order of the requests. A call to take() queues
// for all of its keys at once, so there is no deadlock as long as nobody calls take() while holding a guard
// of the same table. Loop thread only.
class ObjectLocks {
  struct Ticket;
  struct Release {
    void operator()(Ticket* ticket) const;
  };

 public:
  struct Request {
    std::uint64_t key = 0;
    bool exclusive = false;
  };
  using Requests = std::vector<Request>;

  // Releases the locks when it is destroyed.
  using Guard = std::unique_ptr<Ticket, Release>;

  Task<Guard> take(Requests requests);
  Task<Guard> take_one(Request request) { return take(Requests{request}); }

 private:
  struct Waiter {
    Ticket* ticket;
    bool exclusive;
    bool granted;
  };

  void release(const Ticket& ticket);

  std::unordered_map<std::uint64_t, std::list<Waiter>> queues_;
};

}  // namespace nas::pool
