#pragma once

#include <random>

#include "nas_switch/backends/pool/pool.hpp"
#include "nas_switch/base/task_group.hpp"
#include "test/memory/memory_file_system.hpp"
#include "test/support/loop.hpp"

namespace nas::test {

// The real pool over members in memory, in simulated time. As a FileSystem it is what a client sees:
// Errc::unavailable if the switch died before it answered.
class SimulatedPool final : public Layer<SimulatedPool> {
 public:
  // What befalls a request to a member. Some of those that fail are carried out all the same, and a write to
  // a card may be torn or land late.
  enum class Mishap : std::uint8_t { none, time_out, crash, member_restart };

  enum class Health : std::uint8_t { up, refusing, silent };

  struct Member {
    MemoryFileSystem files;
    Health health = Health::up;
    std::uint64_t requests = 0;
    Instant busy_until;
    std::function<bool(const std::string&)> hides;  // Names that its listings leave out.
  };

  // Members are named "0", "1" and so on. It is started.
  SimulatedPool(Loop& loop, config::Keying keying, std::size_t members, std::uint64_t seed = 1);
  ~SimulatedPool() override;

  // These two count from the next start.
  std::vector<std::string> configured;
  std::size_t cached_objects = limits::pool::cached_objects;

  Duration round_trip = std::chrono::microseconds(200);
  Duration jitter = std::chrono::microseconds(200);
  Duration service_time{};  // A member serves one request at a time.
  std::function<Mishap()> on_request;

  // Loses all that the pool has in memory. It comes back by itself.
  void crash();

  // A crash, waited out.
  Task<> restart();

  Member& member(const std::string& name);
  std::uint64_t requests() const;
  std::uint64_t crashes() const { return life_; }

  // The files with this ending in a member's buckets, as paths from its root.
  std::vector<std::string> files_on(const std::string& member, std::string_view ending);

  // Calls `use` on the pool, once one is running, and keeps that one alive meanwhile.
  template <class Use>
  std::invoke_result_t<Use, pool::Pool&> with_pool(Use use) {
    while (is_dead_) co_await changed_.wait();
    const auto life = life_;
    const auto pool = pool_;
    auto outcome = co_await use(*pool);
    if (life != life_) outcome = fail(Errc::unavailable);
    co_return outcome;
  }

  Async<pool::Found> find(std::string path, Caller caller = Caller::root());
  pool::Report report() { return pool_->report(); }

  std::vector<std::string> problems() const { return pool_->problems(); }

  // Until nothing is left to do in the background. False if that does not come.
  Task<bool> settle();

  // Gives these members equal ranges, through any mishaps, and waits for the end.
  Task<pool::RebalanceReport> rebalance(std::vector<std::string> members);

 private:
  friend Layer;
  class Link;

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);
  void start();
  Task<> come_back();

  Loop& loop_;
  config::Keying keying_;
  std::mt19937_64 random_;
  std::map<std::string, Member> members_;
  std::shared_ptr<pool::Pool> pool_;
  bool has_opened_ = false;
  bool is_dead_ = false;
  std::uint64_t life_ = 0;
  Signal changed_;
  TaskGroup tasks_;
};

}  // namespace nas::test

extern template class nas::Layer<nas::test::SimulatedPool>;
