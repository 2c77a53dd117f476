#include "nas_switch/home/request_outcomes.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/limits/cluster.hpp"
#include "nas_switch/limits/retries.hpp"

namespace nas {

struct RequestOutcomes::FindOutcome {
  static constexpr std::string_view procedure = "find-outcome";
  using Reply = std::optional<Outcome>;
  RequestId id{};

  static peer::CallOptions options() { return {.for_client = true}; }
  static bool is_long() { return true; }
};

RequestOutcomes::RequestOutcomes(Clock& clock, Peers& peers, Leases& leases)
    : clock_(clock),
      peers_(peers),
      leases_(leases),
      unanswered_(2 * limits::max_unanswered_changes),  // It is sure to keep only half of its capacity.
      finished_(limits::remembered_outcomes) {
  answer<FindOutcome>(peers, [this](const std::string&, FindOutcome message) { return find(message.id); });
}

void RequestOutcomes::note_unanswered(RequestId id, const std::string& site) {
  if (id != RequestId::none && site != peers_.own_site()) unanswered_.put(id, {site, clock_.instant()});
}

Task<std::optional<Result<AnyReply>>> RequestOutcomes::recover(RequestId id) {
  const auto* found = unanswered_.find(id);
  if (found == nullptr) co_return std::nullopt;
  const auto [site, since] = *found;
  // A site that stays away must not hold up for ever a change whose directory has left it.
  if (peers_.is_cut_off(site) && clock_.instant() - since >= limits::in_doubt_lifetime)
    co_return std::nullopt;
  const auto earlier = co_await ask(peers_, site, FindOutcome{id});
  if (!earlier) co_return Result<AnyReply>(fail(Errc::unavailable));
  unanswered_.erase(id);
  if (!*earlier) co_return std::nullopt;
  co_return (*earlier)->result();
}

Async<std::optional<RequestOutcomes::Outcome>> RequestOutcomes::find(RequestId id) {
  while (running_.contains(id)) co_await run_ended_.wait();
  const auto* found = finished_.find(id);
  if (found == nullptr) co_return std::nullopt;
  auto finished = *found;
  // The lost reply was also to tell the client's site that these files have changed.
  CO_ENSURE(co_await leases_.recall(finished.files));
  co_return std::move(finished.outcome);
}

Async<AnyReply> RequestOutcomes::run_once(RequestId id, Async<AnyReply> change) {
  if (id == RequestId::none) co_return co_await std::move(change);
  CO_TRY(const auto earlier, co_await find(id));
  if (earlier) co_return earlier->result();

  running_.try_emplace(id);
  auto reply = co_await std::move(change);
  const auto files = running_.extract(id).mapped();
  const bool is_final = !failed_with(reply, Errc::unavailable) && !failed_with(reply, Errc::moved) &&
                        !failed_with(reply, Errc::cancelled);
  if (is_final)
    finished_.put(id, {reply ? Outcome{.reply = *reply} : Outcome{.error = reply.error()}, files});
  run_ended_.notify_all();
  co_return reply;
}

void RequestOutcomes::record(RequestId id, const Attempt& attempt, bool is_answered) {
  if (id == RequestId::none) return;
  if (const auto running = running_.find(id); running != running_.end()) {
    auto& files = running->second;
    for (const auto file : attempt.files) {
      if (files.size() < files.capacity() && std::ranges::count(files, file) == 0) files.push_back(file);
    }
  }
  in_doubt_.erase(id);
  if (is_answered) return;
  const auto now = clock_.instant();
  std::erase_if(in_doubt_, [&](const auto& entry) { return entry.second.expiry <= now; });
  if (in_doubt_.size() == limits::max_unanswered_changes)
    in_doubt_.erase(
        std::ranges::min_element(in_doubt_, {}, [](const auto& entry) { return entry.second.expiry; }));
  in_doubt_[id] = {attempt, now + limits::in_doubt_lifetime};
}

std::optional<RequestOutcomes::Attempt> RequestOutcomes::in_doubt(RequestId id) const {
  const auto found = in_doubt_.find(id);
  if (found == in_doubt_.end() || found->second.expiry <= clock_.instant()) return std::nullopt;
  return found->second.attempt;
}

bool RequestOutcomes::any_in_doubt(const Gate::Covers& covers) const {
  return std::ranges::any_of(in_doubt_, [&](const auto& entry) {
    const auto& [attempt, expiry] = entry.second;
    return clock_.instant() < expiry && std::ranges::any_of(attempt.files, std::cref(covers));
  });
}

}  // namespace nas
