#pragma once

#include "nas_switch/base/workers.hpp"

namespace nas::test {

// Runs jobs on the calling thread, since simulated time cannot wait for another thread.
class InlineWorkers final : public Workers {
  Task<> execute(std::function<void()> job) override { co_return job(); }
};

}  // namespace nas::test
