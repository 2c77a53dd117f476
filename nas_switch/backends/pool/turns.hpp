#pragma once

#include <list>
#include <unordered_map>

#include "nas_switch/base/signal.hpp"

namespace nas::pool {

// Locks on numbered subjects, given in the order of asking. A turn is queued for all its subjects at once,
// so nobody deadlocks who does not ask for a second turn while holding one. Loop thread only.
class Turns {
  struct Ticket;
  struct End {
    void operator()(Ticket* ticket) const;
  };

 public:
  struct Want {
    std::uint64_t subject = 0;
    bool alone = false;
  };
  using Wants = std::vector<Want>;
  using Turn = std::unique_ptr<Ticket, End>;

  Task<Turn> take(Wants wants);
  Task<Turn> take_one(Want want) { return take(Wants{want}); }

 private:
  struct Place {
    Ticket* ticket;
    bool alone;
    bool granted;
  };

  void leave(const Ticket& ticket);

  std::unordered_map<std::uint64_t, std::list<Place>> queues_;
};

}  // namespace nas::pool
