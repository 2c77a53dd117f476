#pragma once

#include <functional>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {

enum class Retry : std::uint8_t {
  if_unavailable,
  few_errors,  // And a few times after any other error.
  always,
};

// Repeats a step that is safe to repeat, until it has an outcome or the flag is raised.
inline Async<> retry(StopFlag& stopping, std::function<Async<>()> step,
                     Retry policy = Retry::if_unavailable) {
  for (int errors_left = policy == Retry::few_errors ? limits::retries_after_errors : 0;;) {
    const auto outcome = co_await step();
    if (outcome) co_return outcome;
    if (policy != Retry::always && !failed_with(outcome, Errc::unavailable) && errors_left-- == 0)
      co_return outcome;
    CO_ENSURE(co_await stopping.pause(limits::retry_pause));
  }
}

}  // namespace nas
