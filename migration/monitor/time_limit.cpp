#include "migration/monitor/time_limit.hpp"

namespace nas {
namespace {

struct Outcome {
  std::optional<Result<>> result;
  Signal arrived;
};

Task<> finish(Async<> work, std::shared_ptr<Outcome> outcome) {
  outcome->result = co_await std::move(work);
  outcome->arrived.notify_all();
}

}  // namespace

Async<> with_time_limit(Clock& clock, TaskGroup& owner, Duration limit, Async<> work) {
  const auto outcome = std::make_shared<Outcome>();
  owner.spawn(finish(std::move(work), outcome));
  if (!outcome->result) co_await outcome->arrived.wait_for(clock, limit);
  if (!outcome->result) co_return fail(Errc::unavailable, "it does not answer");
  co_return *outcome->result;
}

}  // namespace nas
