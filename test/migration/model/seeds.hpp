#pragma once

#include <functional>

#include "test/support/loop.hpp"

namespace nas::test {

// Calls `run` for each seed, with a new loop in simulated time, and returns their number. MODEL_SEEDS=N runs
// another number of seeds, and MODEL_FIRST_SEED=N with MODEL_SEEDS=1 repeats one.
std::uint64_t for_each_seed(std::uint64_t usual_count,
                            const std::function<void(Loop&, std::uint64_t seed)>& run);

}  // namespace nas::test
