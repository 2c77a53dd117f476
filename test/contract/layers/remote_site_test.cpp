#include <catch2/catch.hpp>

#include "nas_switch/backends/local/local_driver.hpp"
#include "nas_switch/base/task_group.hpp"
#include "test/contract/contract.hpp"
#include "test/memory/simulated_network.hpp"
#include "test/support/scratch_folder.hpp"
#include "tools/daemon/engine/engine.hpp"

namespace nas::test {
namespace {

// A local backend at its home, and another site's engine.
struct RemoteSite {
  explicit RemoteSite(Bytes cache_size) {
    std::filesystem::create_directory(folder.path() / "disk");
    driver = make_local_driver({folder.path() / "disk", folder.path() / "driver"});
    for (const std::string site : {"home", "remote"}) {
      std::filesystem::create_directory(folder.path() / site);
      EngineSettings settings{.state_folder = folder.path() / site,
                              .backends = {{"a", "home", site == "home" ? driver.get() : nullptr}},
                              .mappings = {{"/", "a"}},
                              .cache_size = cache_size};
      auto& member = *members.emplace_back(network.admit(site));
      settings.cluster.emplace(EngineSettings::Cluster{member.network(), member.store()});
      engines.push_back(loop.must(Engine::open(loop.clock(), *worker, *worker, settings)));
    }
  }

  ~RemoteSite() {
    TaskGroup stopping(loop.executor());
    for (const auto& engine : engines) stopping.spawn(engine->stop());
    for (const auto& member : members) stopping.spawn(member->leave());
    stopping.spawn(driver->stop());
    loop.run(stopping.join());
  }

  Loop loop;
  ScratchFolder folder;
  std::unique_ptr<Workers> worker = make_thread_pool(1);
  SimulatedNetwork network{loop, 1, {"home", "remote"}};
  std::unique_ptr<Driver> driver;
  std::vector<std::shared_ptr<SimulatedNetwork::Member>> members;
  std::vector<std::unique_ptr<Engine>> engines;
};

void check_remote_site(Bytes cache_size) {
  RemoteSite sites(cache_size);
  check_contract(sites.loop, sites.engines.back()->files(), {});
}

TEST_CASE("the calls between sites keep the contract") { check_remote_site(0_B); }
TEST_CASE("the site cache keeps the contract") { check_remote_site(64_MiB); }

}  // namespace
}  // namespace nas::test
