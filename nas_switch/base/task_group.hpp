#pragma once

#include <functional>

#include "nas_switch/base/signal.hpp"

namespace nas {

// Owns running coroutines, and must be joined before it is destroyed. An exception that escapes from one is a
// bug, and ends the loop. Loop thread only.
class TaskGroup {
 public:
  explicit TaskGroup(Executor executor) : executor_(std::move(executor)) {}
  TaskGroup(const TaskGroup&) = delete;
  TaskGroup& operator=(const TaskGroup&) = delete;

  // The task may run until its first wait before this returns.
  void spawn(Task<> task);
  std::size_t running() const { return running_; }

  // Waits until at most `left` are running.
  Task<> join(std::size_t left = 0);

 private:
  Executor executor_;
  std::size_t running_ = 0;
  Signal finished_;
};

// Runs step(0) to step(count - 1), at most `width` at a time. After a failure it starts no more,
// waits for those running, and returns that failure.
Async<> for_each_index(std::size_t count, std::size_t width, std::function<Async<>(std::size_t)> step);

}  // namespace nas
