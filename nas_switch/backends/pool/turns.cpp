#include "nas_switch/backends/pool/turns.hpp"

namespace nas::pool {

struct Turns::Ticket {
  Turns& turns;
  std::vector<std::pair<std::uint64_t, std::list<Place>::iterator>> places;
  std::size_t missing = 0;
  Signal granted;
};

void Turns::End::operator()(Ticket* ticket) const {
  ticket->turns.leave(*ticket);
  delete ticket;
}

Task<Turns::Turn> Turns::take(Wants wants) {
  Turn turn(new Ticket{*this});
  std::ranges::sort(wants, std::greater(), &Want::alone);
  for (const auto& want : wants) {
    auto& queue = queues_[want.subject];
    if (!queue.empty() && queue.back().ticket == turn.get()) continue;
    const bool granted = queue.empty() || (!want.alone && queue.back().granted && !queue.back().alone);
    turn->places.emplace_back(want.subject, queue.insert(queue.end(), {turn.get(), want.alone, granted}));
    turn->missing += granted ? 0 : 1;
  }
  if (turn->missing > 0) co_await turn->granted.wait();
  co_return turn;
}

void Turns::leave(const Ticket& ticket) {
  for (const auto& [subject, place] : ticket.places) {
    auto& queue = queues_.at(subject);
    queue.erase(place);
    for (auto& next : queue) {
      if (next.granted || (next.alone && &next != &queue.front())) break;
      next.granted = true;
      if (--next.ticket->missing == 0) next.ticket->granted.notify_all();
      if (next.alone) break;
    }
    if (queue.empty()) queues_.erase(subject);
  }
}

}  // namespace nas::pool
