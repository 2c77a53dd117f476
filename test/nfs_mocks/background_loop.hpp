#pragma once

#include <thread>

#include "nas_switch/base/signal.hpp"
#include "test/support/loop.hpp"

namespace nas::test {

// A loop on a thread of its own, for a server whose clients block.
class BackgroundLoop {
 public:
  BackgroundLoop();
  ~BackgroundLoop();

  Executor executor() const { return loop_.executor(); }
  Clock& clock() const { return loop_.clock(); }

  // These run on the loop's thread while the caller waits, and pass exceptions on.
  void run(Task<> task);
  void call(std::function<void()> job);

 private:
  Loop loop_;
  Signal end_;
  std::thread thread_;
};

}  // namespace nas::test
