#pragma once

#include "nas_switch/base/workers.hpp"

namespace nas::test {

// Simulated time cannot wait for a thread.
class InlineWorkers final : public Workers {
  Task<> execute(std::function<void()> job) override { co_return job(); }
};

}  // namespace nas::test
