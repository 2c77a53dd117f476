#pragma once

#include <deque>

#include "test/memory/simulated_switch.hpp"

namespace nas::test {

// The backends "a", "b" and "c" behind one switch, or behind those of two or three sites. The sites are named
// "site-a" and so on; with two, "c" is at "site-b".
class SimulatedCluster {
 public:
  SimulatedCluster(Loop& loop, std::uint64_t seed, std::size_t sites);

  SimulatedNetwork network;

  // Starts all, and waits until they serve the whole tree.
  Async<> start();

  std::size_t size() const { return switches_.size(); }
  auto begin() { return switches_.begin(); }
  auto end() { return switches_.end(); }
  SimulatedSwitch& at(std::size_t index) { return switches_.at(index); }
  SimulatedSwitch& at(const std::string& site) { return at(index_of(site)); }
  static std::string site_name(std::size_t index) { return std::string("site-") + "abc"[index]; }

  MemoryFileSystem& backend(const std::string& name) { return at(index_of(name)).backend(name); }

 private:
  std::size_t index_of(const std::string& name) const {
    return std::min<std::size_t>(name.back() - 'a', size() - 1);
  }

  Clock& clock_;
  std::deque<SimulatedSwitch> switches_;
};

}  // namespace nas::test
