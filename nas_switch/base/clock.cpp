#include "nas_switch/base/clock.hpp"

#include <ctime>

#include <boost/asio/steady_timer.hpp>

#include "nas_switch/base/signal.hpp"

namespace nas {
namespace {

// The real clock, with Asio's timers.
class SystemClock final : public Clock {
 public:
  explicit SystemClock(Executor executor) : executor_(std::move(executor)) {}

  Timestamp now() const override { return std::chrono::system_clock::now(); }

  // This clock counts the time for which the machine is suspended, because leases run out at the other sites
  // meanwhile. std::chrono::steady_clock does not, so never compare the two. Alarms do not either, and may
  // fire late: code that is safe only until some instant must read the time, and not rely on an alarm.
  Instant instant() const override {
    timespec time{};
    clock_gettime(CLOCK_BOOTTIME, &time);
    return Instant(std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec));
  }

  Alarm call_after(Duration delay, std::function<void()> callback) override {
    auto timer = std::make_shared<boost::asio::steady_timer>(executor_, delay);
    // A timer that is already due completes without an error even if it was dropped since.
    timer->async_wait([alive = std::weak_ptr(timer), callback = std::move(callback)](auto) {
      if (!alive.expired()) callback();
    });
    return timer;
  }

 private:
  Executor executor_;
};

}  // namespace

Task<> Clock::sleep(Duration delay) {
  Signal never;
  co_await never.wait_for(*this, delay);
}

std::unique_ptr<Clock> make_system_clock(Executor executor) {
  return std::make_unique<SystemClock>(std::move(executor));
}

}  // namespace nas
