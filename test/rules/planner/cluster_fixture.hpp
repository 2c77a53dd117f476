#pragma once

#include <fstream>

#include "rules/planner/planner.hpp"
#include "test/accesslog/log_fixture.hpp"
#include "test/memory/simulated_network.hpp"
#include "test/support/settable_clock.hpp"

namespace nas::test {

// A SharedStore that supports only the planner's election, whose winner the test sets.
class FakeElection final : public SharedStore {
 public:
  FakeElection(std::string site, const std::optional<std::string>& winner)
      : site_(std::move(site)), winner_(winner) {}

  bool is_elected() const override { return winner_ == site_; }
  std::optional<std::string> elected() const override { return winner_; }
  std::optional<std::string> last_error() const override { return std::nullopt; }
  Async<Contents> load() override { co_return fail(Errc::not_supported); }
  Async<> compare_and_swap(Revision, Writes) override { co_return fail(Errc::not_supported); }
  Async<std::optional<Contents>> watch(Revision) override { co_return fail(Errc::not_supported); }
  Task<> stop() override { co_return; }

 private:
  std::string site_;
  const std::optional<std::string>& winner_;
};

// Three sites, each with a log and a planner of its own, over one engine. Backend a is at tokyo, b at osaka
// and c at kyoto. Time starts at midnight.
class ClusterFixture : public SwitchFixture {
 public:
  struct Site {
    Site(ClusterFixture& cluster, const std::string& name)
        : member(cluster.network.admit(name)),
          network(member->network()),
          election(name, cluster.elected),
          stopping(cluster.wall_clock),
          peers(cluster.loop.executor(), cluster.wall_clock, stopping, nullptr, &network),
          sites(peers, election, worker),
          log(cluster.loop.must(accesslog::AccessLog::open(
              cluster.wall_clock, worker, worker, cluster.real.engine().files(), {state.path(), homes}))),
          logs(cluster.loop.executor(), cluster.wall_clock, sites, *log),
          tree(cluster.loop, log->files()),
          client{.uid = Uid::root, .origin = std::make_shared<Origin>(Origin{"client", name, "ann"})} {}

    ScratchFolder state{"/dev/shm"};
    InlineWorkers worker;
    std::shared_ptr<SimulatedNetwork::Member> member;
    peer::Network& network;
    FakeElection election;
    StopFlag stopping;
    Peers peers;
    Sites sites;
    std::unique_ptr<accesslog::AccessLog> log;
    SiteLogs logs;
    Tree tree;
    Caller client;
    std::optional<planner::Planner> planner;
  };

  ClusterFixture() {
    network.round_trip = std::chrono::milliseconds(5);
    start();
    for (const auto& [backend, name] : homes) sites_.try_emplace(name, *this, name);
  }

  ~ClusterFixture() {
    TaskGroup stopping(loop.executor());
    for (auto& [name, site] : sites_) {
      if (site.planner) stopping.spawn(site.planner->stop());
      stopping.spawn(site.logs.stop());
      site.stopping.raise();
      stopping.spawn(site.peers.join());
      stopping.spawn(site.network.stop());
    }
    loop.run(stopping.join());
    for (auto& [name, site] : sites_) loop.run(site.log->stop());
  }

  Site& at(const std::string& site) { return sites_.at(site); }

  void serve() {
    for (auto& [name, site] : sites_) site.sites.serve();
  }

  void start_planners(const std::string& mode, const std::string& rules) {
    for (auto& [name, site] : sites_) {
      const auto file = site.state.path() / "rules.yaml";
      std::ofstream(file) << "mode: " << mode << "\ntime_zone: UTC\nrules: [" << rules << "]\n";
      planner::PlannerContext context{wall_clock, site.worker, real.engine().files(),
                                      mover(),    site.sites,  site.logs};
      for (const auto& [backend, home] : homes)
        context.backends.push_back({backend, home, home == name ? &real.backend(backend) : nullptr});
      site.planner.emplace(
          loop.executor(), context,
          planner::PlannerSettings{site.state.path(), file, {{"tokyo", "osaka", "kyoto"}, {"a", "b", "c"}}});
      loop.must(site.planner->start());
    }
    serve();
    sleep(std::chrono::seconds(2));
  }

  void cut(const std::string& site) { network.cut_off(site, std::chrono::days(1000)); }
  void heal(const std::string& site) { network.cut_off(site, {}); }

  void write(const std::string& site, const std::string& path, int times = 10) {
    const auto file = at(site).tree.write(path, "data");
    while (times-- > 0)
      loop.must(at(site).log->files().call(at(site).client, op::Write{file, 0_B, Slice("data")}));
  }

  // Renames as a client does, by looking the name up first.
  void rename(const std::string& site, const std::string& path, const std::string& to) {
    at(site).tree.entry(path);
    loop.must(at(site).log->files().call(at(site).client, at(site).tree.renaming(path, to)));
  }

  std::string backend(const std::string& path) { return locate(path).backend; }

  static inline const std::map<std::string, std::string> homes{
      {"a", "tokyo"}, {"b", "osaka"}, {"c", "kyoto"}};
  SettableClock wall_clock{loop.clock()};
  std::optional<std::string> elected = "tokyo";
  SimulatedNetwork network{loop, 1, {"tokyo", "osaka", "kyoto"}};

 private:
  std::map<std::string, Site> sites_;
};

}  // namespace nas::test
