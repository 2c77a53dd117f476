#include "test/simulated_pool/simulated_pool.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::test {

using namespace std::chrono_literals;

class SimulatedPool::Link final : public Layer<Link, Driver> {
 public:
  Link(SimulatedPool& owner, Member& member) : owner_(owner), member_(member), clock_(owner.loop_.clock()) {}

  std::optional<std::string> last_error() const override {
    if (member_.health == Health::silent && silent_since_ && clock_.instant() > *silent_since_ + 3s)
      return "it is silent";
    return std::nullopt;
  }

  Task<> stop() override {
    stopped_.notify_all();
    co_return;
  }

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    const auto fault = co_await travel();
    if (!fault) co_return fail(fault.error());
    if (*fault == Fault::none) {
      auto reply = co_await member_.files.call(caller, request);
      if constexpr (std::is_same_v<Request, op::List>) {
        if (reply && member_.hides)
          std::erase_if(reply->items, [&](auto& item) { return member_.hides(item.name); });
      }
      co_await clock_.sleep(owner_.round_trip / 2);
      co_return reply;
    }
    bool is_carried_out = owner_.random_() % 2 == 0;
    if constexpr (std::is_same_v<Request, op::Write>) is_carried_out &= !mangle(request, *fault);
    if (is_carried_out) co_await member_.files.call(caller, request);
    if (*fault == Fault::crash) owner_.crash();
    if (*fault == Fault::member_restart) member_.files.restart();
    co_return fail(Errc::unavailable);
  }

 private:
  bool is_cut_off() const { return incarnation_ != owner_.incarnation_; }

  Async<Fault> travel() {
    if (is_cut_off()) co_return fail(Errc::unavailable);
    ++member_.requests;
    if (member_.health == Health::silent) {
      silent_since_ = silent_since_.value_or(clock_.instant());
      co_await stopped_.wait_for(clock_, limits::request_timeout);
      co_return fail(Errc::unavailable);
    }
    silent_since_.reset();
    co_await clock_.sleep(owner_.round_trip / 2 + Duration(owner_.random_() % (owner_.jitter.count() + 1)));
    member_.busy_until = std::max(member_.busy_until, clock_.instant()) + owner_.service_time;
    if (owner_.service_time > 0s) co_await clock_.sleep(member_.busy_until - clock_.instant());
    if (is_cut_off() || member_.health != Health::up) co_return fail(Errc::unavailable);
    co_return owner_.on_request ? owner_.on_request() : Fault::none;
  }

  bool mangle(op::Write write, Fault fault) {
    if (!write.data.view().starts_with("nspr") || owner_.random_() % 2 == 0) return false;
    if (fault == Fault::time_out) {
      owner_.tasks_.spawn(land_late(&clock_, &member_, write, Duration(owner_.random_() % 10'000'000)));
    } else {
      write.data = write.data.part(0_B, Bytes(owner_.random_() % write.data.size().count()));
      member_.files.run(write);
    }
    return true;
  }

  static Task<> land_late(Clock* clock, Member* member, op::Write write, Duration delay) {
    co_await clock->sleep(delay);
    member->files.run(write);
  }

  SimulatedPool& owner_;
  Member& member_;
  Clock& clock_;
  std::uint64_t incarnation_ = owner_.incarnation_;
  std::optional<Instant> silent_since_;
  Signal stopped_;
};

SimulatedPool::SimulatedPool(Loop& loop, pool::Keying keying, std::size_t members, std::uint64_t seed)
    : loop_(loop), keying_(keying), random_(seed), tasks_(loop.executor()) {
  spdlog::set_level(std::getenv("NAS_TEST_LOG") != nullptr ? spdlog::level::debug : spdlog::level::off);
  while (configured.size() < members) configured.push_back(std::to_string(configured.size()));
  start();
}

SimulatedPool::~SimulatedPool() {
  on_request = {};
  loop_.run(tasks_.join());
  ++incarnation_;
  loop_.run(pool_->stop());
}

void SimulatedPool::start() {
  pool::Settings settings{.name = "pool",
                          .keying = keying_,
                          .may_format = !has_opened_,
                          .on_open = [this] { has_opened_ = true; },
                          .bytes_per_second = bytes_per_second,
                          .cached_objects = cached_objects,
                          .seed = random_()};
  for (const auto& name : configured)
    settings.members.push_back({name, std::make_unique<Link>(*this, member(name))});
  pool_ = pool::make_pool(loop_.executor(), loop_.clock(), std::move(settings));
}

void SimulatedPool::crash() {
  if (std::exchange(is_dead_, true)) return;
  ++incarnation_;
  tasks_.spawn(come_back());
}

// No switch starts so fast that the requests of the one before are still on their way.
Task<> SimulatedPool::come_back() {
  co_await loop_.clock().sleep(20ms);
  co_await pool_->stop();
  start();
  is_dead_ = false;
  changed_.notify_all();
}

Task<> SimulatedPool::restart() {
  crash();
  while (is_dead_) co_await changed_.wait();
  co_await loop_.clock().sleep(100ms);
}

SimulatedPool::Member& SimulatedPool::member(const std::string& name) {
  if (!members_.contains(name)) members_.emplace(name, Member{MemoryFileSystem(loop_.clock())});
  return members_.at(name);
}

std::uint64_t SimulatedPool::requests() const {
  std::uint64_t requests = 0;
  for (const auto& [name, member] : members_) requests += member.requests;
  return requests;
}

std::vector<std::string> SimulatedPool::files_on(const std::string& name, std::string_view ending) {
  auto& files = member(name).files;
  const std::string folder = "/nas-switch-pool/objects";
  const auto objects = loop_.run(look_up_path(files, Caller::root(), folder));
  std::vector<std::string> paths;
  if (!objects) return paths;
  const auto buckets = files.run(op::List{.directory = objects->handle, .size = 1_GiB}).value();
  for (const auto& bucket : buckets.items) {
    const auto page = files.run(op::List{.directory = bucket.entry->handle, .size = 1_GiB}).value();
    for (const auto& item : page.items) {
      if (item.name.ends_with(ending)) paths.push_back(folder + "/" + bucket.name + "/" + item.name);
    }
  }
  return paths;
}

Async<pool::Found> SimulatedPool::find(std::string path, Caller caller) {
  return with_pool([=](pool::Pool& pool) { return pool.find(caller, path); });
}

Task<bool> SimulatedPool::settle() {
  for (const auto deadline = loop_.clock().instant() + 1h; loop_.clock().instant() < deadline;) {
    if (const auto now = report(); !is_dead_ && now.is_idle && now.problems.empty()) co_return true;
    co_await loop_.clock().sleep(std::max(round_trip, (1h - (deadline - loop_.clock().instant())) / 100));
  }
  co_return false;
}

Task<pool::RebalanceReport> SimulatedPool::rebalance(std::vector<std::string> members) {
  const auto ranges = pool::Ranges::of_equal_width(members);
  const auto begin = [&](pool::Pool& pool) { return pool.rebalance(ranges, pool.report().layout.version); };
  while (co_await settle() && !co_await with_pool(begin)) co_await loop_.clock().sleep(10ms);
  co_await settle();
  co_return report().rebalance;
}

template <class Request>
Answer<Request> SimulatedPool::serve(Caller caller, Request request) {
  return with_pool([=](pool::Pool& pool) { return pool.call(caller, request); });
}

}  // namespace nas::test

template class nas::Layer<nas::test::SimulatedPool>;
