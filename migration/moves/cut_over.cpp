#include "migration/moves/cut_over.hpp"

#include <fmt/format.h>

#include "nas_switch/limits/namespace.hpp"
#include "nas_switch/limits/retries.hpp"

namespace nas {

Async<> CutOver::run() {
  CO_ENSURE(co_await catch_up());
  mirror_.release_writers();  // What follows may take hours.
  CO_ENSURE(co_await mirror_.rescan());
  // Leases on the tree must end before the commit, because the target's home would not know whom to recall
  // them from. They are recalled before the fence goes up, since a site that is cut off has to be waited for.
  Leases::Pause no_leases;
  while (true) {
    CO_ENSURE(co_await await_retries(&no_leases));
    CO_ENSURE(co_await catch_up());
    CO_ENSURE(co_await await_catalog(&no_leases));
    CO_TRY(const bool committed, co_await try_fence());
    if (committed) co_return Result<>();
    mirror_.slow_writers();
    // Lets the requests that were held run before the next try.
    CO_ENSURE(co_await transfer_.interrupted->pause(allowance_));
  }
}

// A commit without a quorum would keep the tree fenced until there is one again.
Async<> CutOver::await_catalog(Leases::Pause* no_leases) {
  for (auto confirmed = co_await deps_.catalog.confirm(); !confirmed;
       confirmed = co_await deps_.catalog.confirm()) {
    if (!failed_with(confirmed, Errc::unavailable)) co_return confirmed;
    move_.report.message = confirmed.error().message();
    mirror_.release_writers();
    no_leases->reset();
    CO_ENSURE(co_await transfer_.interrupted->pause(limits::retry_pause));
  }
  move_.report.message.clear();
  if (*no_leases == nullptr) *no_leases = deps_.leases.pause();
  co_return co_await deps_.leases.recall_everything();
}

bool CutOver::must_wait_for_retry() const {
  return waited_for_retries_ < limits::max_wait_for_retries &&
         deps_.outcomes.any_in_doubt([this](FileId file) { return mirror_.covers(file); });
}

// Only the source can tell the outcome of a change that it has not answered, so the client's retry must reach
// it before the commit.
Async<> CutOver::await_retries(Leases::Pause* no_leases) {
  while (must_wait_for_retry()) {
    move_.report.message = fmt::format("waiting for a client to repeat a change that {} has not answered",
                                       transfer_.source.name());
    mirror_.release_writers();
    no_leases->reset();
    const auto paused = co_await transfer_.interrupted->pause(limits::retry_pause);
    waited_for_retries_ += limits::retry_pause;
    move_.report.message.clear();
    CO_ENSURE(paused);
  }
  co_return Result<>();
}

Duration CutOver::link_time() const {
  return transfer_.peers.round_trip(transfer_.target.home()) * limits::round_trips_per_round;
}

// Runs rounds until one is quick enough for the next to fit behind a fence.
Async<> CutOver::catch_up() {
  auto& clock = transfer_.clock;
  for (auto previous = Duration::max();;) {
    if (++rounds_ > limits::max_rounds) {
      co_return fail(Errc::io,
                     fmt::format("the directory does not settle; is it being changed directly on {}?",
                                 transfer_.source.name()));
    }
    if (rounds_ % limits::rounds_per_allowance == 0)
      allowance_ = std::min(allowance_ * 2, limits::max_fence_allowance);
    CO_ENSURE(transfer_.interrupted->check());
    const auto start = clock.instant();
    CO_ENSURE(co_await mirror_.run(Mirror::Round::verify));
    const auto took = clock.instant() - start;
    if (took <= allowance_ / 2 + link_time() || mirror_.is_current()) co_return Result<>();
    if (took > previous / 4 * 3) mirror_.slow_writers();
    previous = took;
  }
}

Async<bool> CutOver::try_fence() {
  const auto start = transfer_.clock.instant();
  auto fence = deps_.gate.raise([this](FileId file) { return mirror_.covers(file); });
  auto* bandwidth = std::exchange(transfer_.bandwidth, nullptr);
  const auto lift = [&] {
    if (!fence) return;
    fence.reset();
    transfer_.bandwidth = bandwidth;
    move_.report.pause = std::max(move_.report.pause, transfer_.clock.instant() - start);
  };

  const auto allowance = allowance_ + link_time();
  auto alarm = transfer_.clock.call_after(allowance, lift);
  auto outcome = co_await finish_behind(&fence, start + allowance);
  alarm.reset();
  if (outcome && *outcome) {
    auto committed = move_;
    committed.report.state = MoveState::retiring;
    committed.report.committed = transfer_.clock.now();
    committed.source_table = deps_.table.revision();
    committed.target_table = mirror_.target_table();
    committed.report.pause = std::max(committed.report.pause, transfer_.clock.instant() - start);
    // If the switch stops before the outcome is known, the closed gate takes the fence's place.
    const auto written = co_await deps_.catalog.commit([&] { return commitment(committed); });
    if (written) {
      move_ = committed;
      // Before any client writes to the new copy, the source must hold the marker by which an older state
      // folder is refused.
      co_await deps_.monitor.mark_commit(committed);
      mirror_.release_writers();
    } else {
      outcome = fail(written.error());
    }
  }
  lift();
  co_return outcome;
}

// True if the fence still stands, nothing is in flight behind it, and the copy is complete.
Async<bool> CutOver::finish_behind(const Gate::Fence* fence, Instant deadline) {
  // A round can find files whose requests were not held until then, so this may take several.
  while (*fence && transfer_.clock.instant() < deadline) {
    if (!co_await deps_.gate.drain(*fence, deadline - transfer_.clock.instant())) break;
    CO_TRY(const bool complete, co_await mirror_.is_complete());
    CO_ENSURE(transfer_.interrupted->check());
    if (must_wait_for_retry()) break;
    if (complete && *fence && deps_.gate.is_drained(*fence)) co_return true;
    CO_ENSURE(co_await mirror_.run(Mirror::Round::fenced));
  }
  co_return false;
}

Catalog::Transaction CutOver::commitment(const MoveRecord& committed) {
  Catalog::Transaction transaction;
  // A directory that is no junction yet stays where it is, as the stub or as what the new stub leads to.
  const auto junction_for = [&](const Node& node) {
    const auto* present = deps_.catalog.junction_of(node.identity);
    const auto source = transfer_.source.at(node.source);
    return present != nullptr ? *present : Junction{node.identity, source, source};
  };
  auto moved = junction_for(mirror_.top());
  moved.directory = transfer_.target.at(mirror_.top().copy);
  transaction.put(moved);
  for (const auto* stub : mirror_.stubs()) {
    auto nested = junction_for(*stub);
    nested.stub = transfer_.target.at(stub->copy);
    transaction.put(nested);
  }
  return transaction.put(committed);
}

}  // namespace nas
