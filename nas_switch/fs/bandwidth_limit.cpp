#include "nas_switch/fs/bandwidth_limit.hpp"

namespace nas {

Async<> BandwidthLimit::acquire(Bytes size, StopFlag* stop) {
  if (!bytes_per_second_) co_return Result<>();
  const Duration cost(size.count() * std::nano::den / bytes_per_second_->count());
  auto waited = co_await stop->pause(pacer_.reserve(clock_.instant(), cost));
  if (!waited) pacer_.refund(cost);
  co_return waited;
}

}  // namespace nas
