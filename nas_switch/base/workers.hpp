#pragma once

#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <type_traits>

#include "nas_switch/base/task.hpp"

namespace nas {

// Runs blocking work away from the loop thread. A pool of one thread runs its jobs in order.
class Workers {
 public:
  virtual ~Workers() = default;

  // `job` returns a Result and runs on another thread while the caller waits, so it may refer to the
  // caller's variables. An exception from it becomes Errc::io.
  template <class Job>
  Task<std::invoke_result_t<Job&>> run(Job job) {
    std::optional<std::invoke_result_t<Job&>> outcome;
    co_await execute([&] {
      try {
        outcome.emplace(job());
      } catch (const std::exception& thrown) {
        outcome.emplace(fail(Errc::io, thrown.what()));
      }
    });
    if (!outcome) co_return fail(Errc::unavailable);
    co_return std::move(*outcome);
  }

 protected:
  // Runs the job and waits for it. A test that simulates a crash may return without running it.
  virtual Task<> execute(std::function<void()> job) = 0;
};

std::unique_ptr<Workers> make_thread_pool(std::size_t threads);

}  // namespace nas
