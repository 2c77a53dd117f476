#include "nas_switch/catalog/etcd/election.hpp"

#include "nas_switch/limits/etcd.hpp"

namespace nas::etcd {

Async<> Election::take_part() {
  const auto began = clock_.instant();
  if (!lease_.empty()) CO_ENSURE(co_await renew());
  // A deposed etcd leader goes on renewing leases for a moment, but cannot answer this read.
  CO_TRY(auto answer, co_await gateway_.call({.body = transaction({}, {get(key_)})}));
  if (found_by(answer, 0).empty()) {
    won_until_ = Instant::min();
    other_winner_.reset();
    CO_TRY(answer, co_await claim());
  }
  const auto& holders = found_by(answer, list_at(answer, "responses").size() - 1);
  if (withdrawn_ || holders.empty()) co_return Result<>();
  if (string_at(holders[0], "lease") == lease_ && !lease_.empty()) {
    won_until_ = began + limits::planner_term;
    other_winner_.reset();
  } else {
    won_until_ = Instant::min();
    lease_.clear();
    other_winner_ = bytes_at(holders[0], "value");
  }
  co_return Result<>();
}

Async<> Election::renew() {
  CO_TRY(const auto answer,
         co_await gateway_.call({.path = "/v3/lease/keepalive", .body = {{"ID", lease_}}}));
  if (integer_at(answer, "TTL") > 0) co_return Result<>();
  won_until_ = Instant::min();
  lease_.clear();
  co_return Result<>();
}

Async<json::value> Election::claim() {
  if (lease_.empty()) {
    CO_TRY(const auto granted, co_await gateway_.call({.path = "/v3/lease/grant",
                                                       .body = {{"TTL", limits::planner_lease.count()}}}));
    lease_ = string_at(granted, "ID");
  }
  if (withdrawn_) co_return fail(Errc::unavailable);
  co_return co_await gateway_.call(
      {.body = transaction({is_absent(key_)}, {put(key_, site_, lease_), get(key_)}, {get(key_)})});
}

Task<> Election::withdraw() {
  withdrawn_ = true;
  won_until_ = Instant::min();
  if (lease_.empty()) co_return;
  // If this fails, the lease runs out.
  co_await gateway_.call({.path = "/v3/lease/revoke",
                          .body = {{"ID", lease_}},
                          .deadline = clock_.instant() + limits::etcd_resign_timeout});
}

std::optional<std::string> Election::winner() const {
  if (is_won()) return site_;
  // A key with this site's name is left from before a restart, and nobody plans until it runs out.
  return other_winner_ == site_ ? std::nullopt : other_winner_;
}

}  // namespace nas::etcd
