#pragma once

#include <functional>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {

enum class Retry : std::uint8_t { if_unavailable, always };

// Repeats a step that is safe to repeat, until it has an outcome or the flag is raised.
inline Async<> persist(StopFlag& stopping, std::function<Async<>()> step,
                       Retry retry = Retry::if_unavailable) {
  while (true) {
    const auto outcome = co_await step();
    if (outcome || (retry == Retry::if_unavailable && !failed_with(outcome, Errc::unavailable)))
      co_return outcome;
    CO_ENSURE(co_await stopping.pause(limits::retry_pause));
  }
}

}  // namespace nas
