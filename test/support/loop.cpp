#include "test/support/loop.hpp"

#include <boost/asio/io_context.hpp>

#include "nas_switch/base/task_group.hpp"

namespace nas::test {

Timestamp SimulatedClock::now() const {
  using namespace std::chrono;
  return sys_days(2024y / January / 1) + elapsed_;
}

Clock::Alarm SimulatedClock::call_after(Duration delay, std::function<void()> callback) {
  auto alarm = std::make_shared<std::function<void()>>(std::move(callback));
  alarms_.emplace(elapsed_ + std::max(delay, Duration::zero()), alarm);
  return alarm;
}

bool SimulatedClock::fire_next() {
  while (!alarms_.empty()) {
    const auto next = alarms_.extract(alarms_.begin());
    if (const auto callback = next.mapped().lock()) {
      elapsed_ = next.key();
      (*callback)();
      return true;
    }
  }
  return false;
}

Loop::Loop(Time time) : context_(std::make_unique<boost::asio::io_context>(1)) {
  clock_ = time == Time::real ? make_system_clock(executor()) : std::make_unique<SimulatedClock>();
}

Loop::~Loop() = default;

Executor Loop::executor() const { return context_->get_executor(); }

void Loop::run(Task<> task) {
  auto* simulated = dynamic_cast<SimulatedClock*>(clock_.get());
  TaskGroup group(executor());
  group.spawn(std::move(task));
  while (group.running() > 0) {
    context_->restart();
    const bool advanced =
        simulated ? context_->poll_one() > 0 || simulated->fire_next() : context_->run_one() > 0;
    if (!advanced) throw std::runtime_error("deadlock: the task waits for something that cannot happen");
  }
}

}  // namespace nas::test
