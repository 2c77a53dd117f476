#include "test/memory/simulated_network.hpp"

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

constexpr Duration catalog_timeout = 3s;

}  // namespace

class SimulatedNetwork::Links final : public peer::Network {
 public:
  Links(SimulatedNetwork& world, std::string site)
      : world_(world), site_(std::move(site)), others_(world.sites_) {
    std::erase(others_, site_);
  }

  const std::string& own_site() const override { return site_; }
  const std::vector<std::string>& other_sites() const override { return others_; }
  Duration round_trip(const std::string&) const override { return world_.round_trip; }

  void serve(peer::Service service, Handler handler) override {
    handlers_[service] = std::move(handler);
    world_.changed_.notify_all();
  }

  std::optional<std::string> last_error(const std::string& site) const override {
    if (reach(site) != nullptr) return std::nullopt;
    return site + " does not answer";
  }

  // Like the real link, it sends a call again to a site that has restarted, unless it must run only once.
  Async<Slice> call(std::string site, peer::Service service, xdr::Writer request,
                    peer::CallOptions options) override {
    ++world_.calls_;
    const auto deadline = clock().instant() + limits::request_timeout;
    const Slice bytes(request.flatten());
    std::shared_ptr<Run> run;
    while (!dead && clock().instant() < deadline) {
      const auto peer = reach(site);
      if (peer == nullptr || !peer->handlers_.contains(service)) {
        co_await world_.changed_.wait_for(clock(), deadline - clock().instant());
      } else if (run == nullptr || run->server != peer) {
        if (run != nullptr && options.once) co_return fail(Errc::unavailable, site + " has restarted");
        if (!co_await travel(site_, site, bytes.size(), options) || reach(site) != peer) continue;
        run = std::make_shared<Run>(peer);
        peer->running_.spawn(answer(peer->handlers_.at(service)(site_, bytes), run));
      } else if (!run->reply) {
        awaited_.insert(run.get());
        co_await run->ended.wait_for(clock(), deadline - clock().instant());
        awaited_.erase(run.get());
      } else if (co_await travel(site, site_, run->reply->value_or(Slice()).size(), options) &&
                 reach(site) == peer) {
        co_return *run->reply;
      }
    }
    co_return fail(Errc::unavailable, site + " did not answer in time");
  }

  void die() {
    dead = true;
    for (auto* run : awaited_) run->ended.notify_all();
    world_.changed_.notify_all();
  }

  Task<> stop() override {
    die();
    return running_.join();
  }

  bool dead = false;

 private:
  struct Run {
    std::shared_ptr<Links> server;
    std::optional<Result<Slice>> reply;
    Signal ended;
  };

  Clock& clock() const { return world_.loop_.clock(); }
  std::shared_ptr<Links> reach(const std::string& site) const;

  Task<bool> travel(std::string from, std::string to, Bytes size, peer::CallOptions options) {
    world_.announce({from});
    world_.carried_ += size;
    co_await clock().sleep(world_.travel_time(from, to, options.bulk ? size : 0_B));
    co_return !dead;
  }

  static Task<> answer(Async<xdr::Writer> handling, std::shared_ptr<Run> run) {
    run->reply =
        (co_await std::move(handling)).map([](const xdr::Writer& reply) { return Slice(reply.flatten()); });
    run->ended.notify_all();
  }

  SimulatedNetwork& world_;
  std::string site_;
  std::vector<std::string> others_;
  std::map<peer::Service, Handler> handlers_;
  std::set<Run*> awaited_;
  TaskGroup running_{world_.loop_.executor()};
};

class SimulatedNetwork::Store final : public SharedStore {
 public:
  Store(SimulatedNetwork& world, const Links& links) : world_(world), links_(links) {}

  Async<Contents> load() override {
    CO_ENSURE(co_await travel());
    auto contents = world_.contents_;
    CO_ENSURE(co_await travel());
    co_return contents;
  }

  Async<> compare_and_swap(Revision expected, Writes writes) override {
    if (!links_.dead && world_.announce({links_.own_site(), true}) == Verdict::delay) {
      const Duration delay(world_.random_() % (2 * catalog_timeout.count()));
      world_.alarms_.push_back(clock().call_after(
          delay, [&world = world_, expected, writes] { (void)world.write(expected, writes); }));
      co_await await_change(catalog_timeout);
      co_return fail(Errc::unavailable);
    }
    CO_ENSURE(co_await travel());
    const auto outcome = world_.write(expected, writes);
    world_.announce({links_.own_site(), true});
    CO_ENSURE(co_await travel());
    co_return outcome;
  }

  Async<std::optional<Contents>> watch(Revision known) override {
    while (!links_.dead && (world_.contents_.revision <= known || last_error()))
      co_await world_.changed_.wait();
    auto contents = world_.contents_;
    const auto due = clock().instant() + Duration(world_.random_() % world_.catalog_lag.count());
    while (!links_.dead && clock().instant() < due) co_await await_change(due - clock().instant());
    CO_ENSURE(co_await travel());
    co_return contents;
  }

  bool is_elected() const override { return world_.elected == links_.own_site() && !last_error(); }
  std::optional<std::string> elected() const override {
    return world_.elected.empty() ? std::nullopt : std::optional(world_.elected);
  }
  std::optional<std::string> last_error() const override {
    if (!links_.dead && world_.reaches_catalog(links_.own_site())) return std::nullopt;
    return "etcd does not answer";
  }
  Task<> stop() override { co_return; }

 private:
  Clock& clock() const { return world_.loop_.clock(); }

  Task<> await_change(Duration longest) {
    if (!links_.dead) co_await world_.changed_.wait_for(clock(), longest);
  }

  Async<> travel() {
    co_await clock().sleep(world_.round_trip / 2);
    const auto why = last_error();
    if (!why) co_return Result<>();
    co_await await_change(catalog_timeout);
    co_return fail(Errc::unavailable, *why);
  }

  SimulatedNetwork& world_;
  const Links& links_;
};

class SimulatedNetwork::Incarnation final : public Member {
 public:
  Incarnation(SimulatedNetwork& world, const std::string& site) : links(world, site), store_(world, links) {}

  peer::Network& network() override { return links; }
  SharedStore& store() override { return store_; }
  void die() override { links.die(); }
  Task<> leave() override { return links.stop(); }

  Links links;

 private:
  Store store_;
};

std::shared_ptr<SimulatedNetwork::Links> SimulatedNetwork::Links::reach(const std::string& site) const {
  const auto incarnation = world_.incarnations_[site].lock();
  if (incarnation == nullptr || incarnation->links.dead || world_.is_cut_off(site) ||
      world_.is_cut_off(site_))
    return nullptr;
  return {incarnation, &incarnation->links};
}

std::shared_ptr<SimulatedNetwork::Member> SimulatedNetwork::admit(const std::string& site) {
  auto incarnation = std::make_shared<Incarnation>(*this, site);
  incarnations_[site] = incarnation;
  return incarnation;
}

void SimulatedNetwork::cut_off(const std::string& site, Duration length) {
  cut_until_[site] = loop_.clock().instant() + length;
  wake_after(length);
}

void SimulatedNetwork::lose_quorum(Duration length) {
  no_quorum_until_ = loop_.clock().instant() + length;
  wake_after(length);
}

void SimulatedNetwork::wake_after(Duration delay) {
  alarms_.push_back(loop_.clock().call_after(delay, [this] { changed_.notify_all(); }));
}

bool SimulatedNetwork::is_cut_off(const std::string& site) const {
  return cut_until_.contains(site) && loop_.clock().instant() < cut_until_.at(site);
}

bool SimulatedNetwork::reaches_catalog(const std::string& site) const {
  return !is_cut_off(site) && loop_.clock().instant() >= no_quorum_until_;
}

// With some jitter, so that messages overtake each other.
Duration SimulatedNetwork::travel_time(const std::string& from, const std::string& to, Bytes bulk) {
  const auto now = loop_.clock().instant();
  auto sent = now;
  if (bytes_per_second && bulk > 0_B) {
    auto& busy = busy_until_[{from, to}];
    sent = busy = std::max(busy, now) + Duration(bulk.count() * std::nano::den / bytes_per_second->count());
  }
  return sent - now + round_trip / 2 + Duration(random_() % Duration(500us).count());
}

Result<> SimulatedNetwork::write(CatalogStore::Revision expected, const CatalogStore::Writes& writes) {
  if (expected != contents_.revision) return fail(Errc::guard_failed);
  for (const auto& [key, value] : writes) {
    contents_.values.erase(key);
    if (value) contents_.values.emplace(key, *value);
  }
  contents_.revision = after(expected);
  changed_.notify_all();
  return {};
}

}  // namespace nas::test
