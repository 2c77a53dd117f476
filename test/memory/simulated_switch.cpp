#include "test/memory/simulated_switch.hpp"

#include <any>

#include <spdlog/spdlog.h>

#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::test {
namespace {

#define NAS_NAME(Request) \
  constexpr std::string_view name_of(const op::Request&) { return #Request; }
NAS_EACH_REQUEST(NAS_NAME)

}  // namespace

// The driver of a backend in memory. Like the NFS driver with its server, it answers the retry of a change
// whose reply was lost with that reply.
class SimulatedSwitch::Link final : public Layer<Link> {
 public:
  Link(SimulatedSwitch& owner, std::string name) : owner_(owner), name_(std::move(name)) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    Step step{name_, name_of(request), Changes<Request> || std::is_same_v<Request, op::Commit>};
    CO_ENSURE(co_await owner_.survive(step));
    using Reply = Result<typename Request::Reply>;
    std::string key;
    if constexpr (RunsOnce<Request>) {
      if (caller.request_id != RequestId::none)
        key = peer::Encoder().put(caller.request_id).put(step.request).put(request).finish().flatten();
    }
    Reply reply;
    if (auto earlier = lost_replies_.extract(key)) {
      reply = std::any_cast<Reply>(earlier.mapped());
    } else {
      reply = co_await owner_.backend(name_).call(caller, request);
    }
    step.done = true;
    const auto delivered = co_await owner_.survive(step);
    if (!key.empty() && failed_with(delivered, Errc::unavailable)) lost_replies_[key] = reply;
    CO_ENSURE(delivered);
    co_return reply;
  }

 private:
  SimulatedSwitch& owner_;
  std::string name_;
  std::map<std::string, std::any> lost_replies_;
};

class SimulatedSwitch::StateWriter final : public Workers {
 public:
  explicit StateWriter(SimulatedSwitch& owner) : owner_(owner) {}

 private:
  Task<> execute(std::function<void()> job) override {
    const auto lock = co_await one_thread_.acquire();
    if (!co_await owner_.survive({.request = "State", .changes = true})) co_return;
    job();
    (void)co_await owner_.survive({.request = "State", .changes = true, .done = true});
  }

  SimulatedSwitch& owner_;
  Semaphore one_thread_{1};
};

class SimulatedSwitch::CacheWriter final : public Workers {
  Task<> execute(std::function<void()> job) override {
    job();
    co_return;
  }
};

SimulatedSwitch::SimulatedSwitch(Loop& loop, std::uint64_t seed)
    : loop_(loop),
      random_(seed),
      commit_writer_(std::make_unique<StateWriter>(*this)),
      table_writer_(std::make_unique<StateWriter>(*this)),
      cache_writer_(std::make_unique<CacheWriter>()),
      restarts_(loop.executor()) {
  spdlog::set_level(std::getenv("NAS_TEST_LOG") != nullptr ? spdlog::level::debug : spdlog::level::off);
  settings.state_folder = state_.path();
  settings.mappings = {{"/", "a"}};
  for (const std::string name : {"a", "b", "c"}) {
    backends_.try_emplace(name, loop.clock());
    settings.backends.push_back(
        {name, "site-" + name, links_.emplace_back(std::make_unique<Link>(*this, name)).get()});
  }
}

SimulatedSwitch::~SimulatedSwitch() { loop_.run(stop()); }

void SimulatedSwitch::join(SimulatedNetwork& network, std::string site) {
  network_ = &network;
  site_ = std::move(site);
  settings.cache_worker = cache_writer_.get();
  for (auto& backend : settings.backends) {
    if (backend.site != site_) backend.driver = nullptr;
  }
}

Workers& SimulatedSwitch::driver_worker(const std::string& backend) {
  auto& worker = driver_workers_[backend];
  if (worker == nullptr) worker = std::make_unique<StateWriter>(*this);
  return *worker;
}

void SimulatedSwitch::make_drivers() {
  for (auto& backend : settings.backends) {
    if (backend.driver == nullptr) continue;
    auto driver = make_driver(backend.name).value();
    backend.driver = driver.get();
    backend.problems = std::bind_front(&Driver::problems, driver.get());
    drivers_[backend.name] = std::move(driver);
  }
}

Task<> SimulatedSwitch::stop_drivers() {
  for (const auto& [name, driver] : drivers_) co_await driver->stop();
}

Async<> SimulatedSwitch::open() {
  if (make_driver) make_drivers();
  if (network_ != nullptr) {
    member_ = network_->admit(site_);
    settings.cluster.emplace(member_->network(), member_->store());
  }
  auto opened = co_await Engine::open(loop_.clock(), *commit_writer_, *table_writer_, settings);
  if (opened) engine_ = std::move(*opened);
  request_ids_.emplace(loop_.clock());
  if (!opened && member_ != nullptr) co_await member_->leave();
  if (!opened) {
    co_await stop_drivers();
    drivers_.clear();
  }
  co_return opened.map([](const auto&) {});
}

Async<> SimulatedSwitch::start() {
  co_await stop();
  co_return co_await start_again();
}

Async<> SimulatedSwitch::start_again() {
  CO_ENSURE(co_await open());
  changed_.notify_all();
  co_return Result<>();
}

Task<> SimulatedSwitch::stop() {
  on_step = {};
  co_await restarts_.join();
  co_await take_down();
}

void SimulatedSwitch::crash() {
  if (std::exchange(dead_, true)) return;
  ++crashes_;
  if (member_ != nullptr) member_->die();
  if (engine_ != nullptr) restarts_.spawn(come_back());
}

Task<> SimulatedSwitch::take_down() {
  if (engine_ == nullptr) co_return;
  if (member_ != nullptr) member_->die();
  // The engine may be waiting for one of them.
  TaskGroup stopping(loop_.executor());
  if (!drivers_.empty()) stopping.spawn(stop_drivers());
  co_await engine_->stop();
  co_await stopping.join();
  if (member_ != nullptr) co_await member_->leave();
  while (users_ > 0) co_await changed_.wait();
  engine_.reset();
  drivers_.clear();
}

Task<> SimulatedSwitch::come_back() {
  for (auto pause = longest_step; !is_up(); pause = std::min<Duration>(pause * 2, std::chrono::minutes(1))) {
    co_await take_down();
    dead_ = false;
    if (!co_await open()) co_await loop_.clock().sleep(pause);
  }
  changed_.notify_all();
}

Async<> SimulatedSwitch::survive(Step step) {
  if (!step.done || random_() % 2 == 0)
    co_await loop_.clock().sleep(Duration(1 + random_() % longest_step.count()));
  const auto fault = on_step && !dead_ ? on_step(step) : Fault::none;
  if (fault == Fault::crash) crash();
  if (fault == Fault::time_out) co_await loop_.clock().sleep(limits::request_timeout);
  if (fault == Fault::io_error) co_return fail(Errc::io);
  if (fault == Fault::stale) co_return fail(Errc::stale);
  co_return !dead_ && fault == Fault::none ? Result<>() : fail(Errc::unavailable);
}

template <class Request>
Answer<Request> SimulatedSwitch::serve(Caller caller, Request request) {
  return with_engine([this, caller, request](Engine& engine) {
    return request_ids_->call(engine.files(), caller, request);
  });
}

Async<MoveReport> SimulatedSwitch::move(MoveRequest request) {
  CO_TRY(const auto id, co_await with_engine([&](Engine& engine) { return engine.mover().start(request); }));
  co_return co_await wait(id);
}

Async<MoveReport> SimulatedSwitch::wait(MoveId id) {
  while (true) {
    const auto report = co_await with_engine([id](Engine& engine) { return engine.mover().wait(id); });
    if (!failed_with(report, Errc::unavailable)) co_return report;
  }
}

}  // namespace nas::test

template class nas::Layer<nas::test::SimulatedSwitch>;
