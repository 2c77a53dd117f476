#include "rules/preforward/paced_prefetcher.hpp"

#include "nas_switch/limits/preforward.hpp"

namespace nas::preforward {

bool PacedPrefetcher::is_here(std::string_view backend) const {
  const auto found = std::ranges::find(context_.backends, backend, &planner::PlannerContext::Backend::name);
  return found != context_.backends.end() && found->site == context_.sites.own();
}

bool PacedPrefetcher::is_remote_file(const Entry& entry) const {
  return entry.attributes.type == FileType::regular && !is_here(context_.files.backend_of(entry.handle));
}

Async<Bytes> PacedPrefetcher::send(Caller caller, Handle file, std::function<bool()> may_go_on) {
  CO_ENSURE(stopping_.check());
  co_return co_await cache_.fetch(std::move(caller), file,
                                  std::bind_front(&PacedPrefetcher::pace, this, &may_go_on));
}

// Waits until the next piece may be sent. It yields to a move towards this site, because a move applies the
// same limit separately, and the two together would use twice the bandwidth.
Async<> PacedPrefetcher::pace(const std::function<bool()>* may_go_on, Bytes piece) {
  if (bandwidth_.is_set()) {
    while (is_move_arriving() && (*may_go_on)())
      CO_ENSURE(co_await stopping_.pause(limits::preforward_yield_pause));
    if (!(*may_go_on)()) co_return fail(Errc::cancelled);
    CO_ENSURE(co_await bandwidth_.acquire(piece, &stopping_));
  }
  if (!(*may_go_on)()) co_return fail(Errc::cancelled);
  co_return stopping_.check();
}

bool PacedPrefetcher::is_move_arriving() {
  if (const auto now = context_.clock.instant(); now >= next_check_) {
    next_check_ = now + limits::preforward_yield_pause;
    move_is_arriving_ = std::ranges::any_of(context_.mover.reports(), [&](const MoveReport& move) {
      return move.state >= MoveState::copying && move.state <= MoveState::catching_up && is_here(move.to) &&
             !is_here(move.from);
    });
  }
  return move_is_arriving_;
}

}  // namespace nas::preforward
