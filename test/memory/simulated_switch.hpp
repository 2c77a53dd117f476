#pragma once

#include <random>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/frontends/retries/request_ids.hpp"
#include "nas_switch/fs/driver.hpp"
#include "test/memory/memory_file_system.hpp"
#include "test/memory/simulated_network.hpp"
#include "test/support/loop.hpp"
#include "test/support/scratch_folder.hpp"
#include "tools/daemon/engine/engine.hpp"

namespace nas::test {

// A request from the switch to a backend, or a job on its state folder.
struct Step {
  std::string_view backend;  // Empty for the state folder.
  std::string_view request;  // Its type's name, such as "Write".
  bool changes = false;
  bool done = false;  // Each step is announced before it happens, and after.
};

enum class Fault : std::uint8_t {
  none,
  time_out,
  crash,
  io_error,  // This and the next are for a backend's steps only.
  stale,     // As from a server whose disk is not mounted yet.
};

// The real engine over backends in memory, in simulated time. Every step takes a random while, and can be
// made to fail. After a crash the old engine can do nothing more, and a new one starts from its state folder.
// As a FileSystem it is what a client sees: Errc::unavailable if the switch died before it answered.
// It gives request ids as a front end does.
class SimulatedSwitch final : public Layer<SimulatedSwitch> {
 public:
  // Has the backends "a", "b" and "c", with "/" on "a".
  SimulatedSwitch(Loop& loop, std::uint64_t seed);
  ~SimulatedSwitch() override;

  EngineSettings settings;
  Duration longest_step = std::chrono::microseconds(400);
  std::function<Fault(const Step&)> on_step;

  // If it is set, the backends are not those in memory, but drivers that each start makes afresh. What they
  // do outside the process must go through `survive` or their worker, so that it ends with a crash.
  std::function<Result<std::unique_ptr<Driver>>(const std::string& backend)> make_driver;
  const std::map<std::string, std::unique_ptr<Driver>>& drivers() const { return drivers_; }
  Workers& driver_worker(const std::string& backend);

  // Sleeps for the step's random duration, and fails if a fault or a crash prevents the step.
  Async<> survive(Step step);

  // Makes it the switch of one site, and the home of the backends that `settings` puts there.
  void join(SimulatedNetwork& network, std::string site);

  // Starts the engine, or restarts it if it is running, with the settings as they are now.
  Async<> start();
  Async<> start_again();  // Starts it after `stop`, and keeps `on_step`.
  Task<> stop();
  void crash();
  bool is_up() const { return engine_ != nullptr && !dead_; }

  MemoryFileSystem& backend(const std::string& name) { return backends_.at(name); }
  std::uint64_t crashes() const { return crashes_; }

  // Calls `use` on the engine, once one is running, and keeps that engine alive meanwhile.
  template <class Use>
  std::invoke_result_t<Use, Engine&> with_engine(Use use) {
    while (!is_up()) co_await changed_.wait();
    const auto incarnation = crashes_;
    ++users_;
    auto outcome = co_await use(*engine_);
    --users_;
    changed_.notify_all();
    if (incarnation != crashes_) outcome = fail(Errc::unavailable);
    co_return outcome;
  }

  // For calls that do not wait.
  Engine& engine() { return *engine_; }

  // Starts the move and waits for its end, through any crashes.
  Async<MoveReport> move(MoveRequest request);
  Async<MoveReport> wait(MoveId id);

 private:
  friend Layer;
  class Link;
  class StateWriter;
  class CacheWriter;

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);

  void make_drivers();
  Task<> stop_drivers();
  Async<> open();
  Task<> take_down();
  Task<> come_back();

  Loop& loop_;
  std::mt19937_64 random_;
  ScratchFolder state_{"/dev/shm"};
  std::map<std::string, MemoryFileSystem> backends_;
  std::vector<std::unique_ptr<FileSystem>> links_;
  std::map<std::string, std::unique_ptr<Workers>> driver_workers_;
  std::map<std::string, std::unique_ptr<Driver>> drivers_;
  std::unique_ptr<Workers> commit_writer_;
  std::unique_ptr<Workers> table_writer_;
  std::unique_ptr<Workers> cache_writer_;
  SimulatedNetwork* network_ = nullptr;
  std::string site_;
  std::shared_ptr<SimulatedNetwork::Member> member_;
  std::unique_ptr<Engine> engine_;
  std::optional<RequestIds> request_ids_;
  bool dead_ = false;
  std::uint64_t crashes_ = 0;
  std::size_t users_ = 0;
  Signal changed_;
  TaskGroup restarts_;
};

}  // namespace nas::test

extern template class nas::Layer<nas::test::SimulatedSwitch>;
