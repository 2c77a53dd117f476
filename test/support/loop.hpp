#pragma once

#include <map>
#include <optional>

#include "nas_switch/base/clock.hpp"

namespace boost::asio {
class io_context;
}

namespace nas::test {

// A clock whose time passes only when its Loop has nothing else to do.
class SimulatedClock final : public Clock {
 public:
  Timestamp now() const override;
  Instant instant() const override { return Instant(elapsed_); }
  Alarm call_after(Duration delay, std::function<void()> callback) override;

  // Advances to the next alarm and fires it. Returns false if none is set.
  bool fire_next();

 private:
  Duration elapsed_{};
  std::multimap<Duration, std::weak_ptr<std::function<void()>>> alarms_;
};

// An event loop that a test drives from its own thread.
class Loop {
 public:
  // Simulated time suits code that uses neither sockets nor threads.
  enum class Time : std::uint8_t { real, simulated };

  explicit Loop(Time time = Time::real);
  ~Loop();

  Executor executor() const;
  Clock& clock() const { return *clock_; }

  // Runs the loop until the task ends. Throws if it never can.
  void run(Task<> task);

  template <class T>
  T run(Task<T> task) {
    std::optional<T> value;
    run(store(std::move(task), &value));
    return std::move(*value);
  }

  // Like run, for a task that must succeed. Returns its value, or throws its error.
  template <class T>
  T must(Async<T> task) {
    auto result = run(std::move(task));
    if (!result) throw std::runtime_error(result.error().message());
    if constexpr (!std::is_void_v<T>) return std::move(*result);
  }

 private:
  template <class T>
  static Task<> store(Task<T> task, std::optional<T>* value) {
    value->emplace(co_await std::move(task));
  }

  std::unique_ptr<boost::asio::io_context> context_;
  std::unique_ptr<Clock> clock_;
};

}  // namespace nas::test
