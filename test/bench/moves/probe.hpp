#pragma once

#include <atomic>
#include <future>

#include "nas_switch/base/clock.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::bench {

// A client that makes one request on one file every two milliseconds, and times each.
class Probe {
 public:
  enum class Load : std::uint8_t { read, write };

  Probe(std::string label, const std::string& url, const std::string& path, Load load);
  ~Probe() { stopping_ = true; }

  const std::string& label() const { return label_; }
  void stop();

  // These two may be called only after `stop`.
  // Considers the requests within a second of `moment`.
  Duration longest_wait_around(Instant moment) const;
  std::string summary() const;

 private:
  struct Sample {
    Duration wait;
    Instant start;
  };

  void run(Load load);

  std::string label_;
  libnfs::Client client_;
  Handle file_;
  std::vector<Sample> samples_;
  std::atomic<bool> stopping_ = false;
  std::future<void> running_;
};

}  // namespace nas::bench
