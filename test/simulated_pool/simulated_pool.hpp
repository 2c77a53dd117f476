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
  // A fault that is injected into a request to a member. Some requests that fail are carried out all the
  // same, and a write to an inode file may be torn or arrive late.
  enum class Fault : std::uint8_t { none, time_out, crash, member_restart };

  enum class Health : std::uint8_t { up, refusing, silent };

  struct Member {
    MemoryFileSystem files;
    Health health = Health::up;
    std::uint64_t requests = 0;
    Instant busy_until;
    std::function<bool(const std::string&)> hides;  // Names that its listings leave out.
  };

  // Members are named "0", "1" and so on. It is started.
  SimulatedPool(Loop& loop, pool::Keying keying, std::size_t members, std::uint64_t seed = 1);
  ~SimulatedPool() override;

  // These three take effect at the next start.
  std::vector<std::string> configured;
  std::size_t cached_objects = limits::pool::cached_objects;
  std::optional<Bytes> bytes_per_second;

  Duration round_trip = std::chrono::microseconds(200);
  Duration jitter = std::chrono::microseconds(200);
  Duration service_time{};  // A member serves one request at a time.
  std::function<Fault()> on_request;

  // Loses all that the pool has in memory. It comes back by itself.
  void crash();

  // Crashes the pool, and waits until it is back.
  Task<> restart();

  Member& member(const std::string& name);
  std::uint64_t requests() const;
  std::uint64_t crashes() const { return incarnation_; }

  // The files with this ending in a member's buckets, as paths from its root.
  std::vector<std::string> files_on(const std::string& member, std::string_view ending);

  // Calls `use` on the pool, once one is running, and keeps that one alive meanwhile.
  template <class Use>
  std::invoke_result_t<Use, pool::Pool&> with_pool(Use use) {
    while (is_dead_) co_await changed_.wait();
    const auto incarnation = incarnation_;
    const auto pool = pool_;
    auto outcome = co_await use(*pool);
    if (incarnation != incarnation_) outcome = fail(Errc::unavailable);
    co_return outcome;
  }

  Async<pool::Found> find(std::string path, Caller caller = Caller::root());
  pool::Report report() { return pool_->report(); }

  std::vector<std::string> problems() const { return pool_->problems(); }

  // Waits until the pool has no background work and no problems. False if that takes over an hour.
  Task<bool> settle();

  // Gives these members equal ranges, trying again after faults, and waits for the rebalance to end.
  Task<pool::RebalanceReport> rebalance(std::vector<std::string> members);

 private:
  friend Layer;
  class Link;

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);
  void start();
  Task<> come_back();

  Loop& loop_;
  pool::Keying keying_;
  std::mt19937_64 random_;
  std::map<std::string, Member> members_;
  std::shared_ptr<pool::Pool> pool_;
  bool has_opened_ = false;
  bool is_dead_ = false;
  std::uint64_t incarnation_ = 0;
  Signal changed_;
  TaskGroup tasks_;
};

}  // namespace nas::test

extern template class nas::Layer<nas::test::SimulatedPool>;
