#include <future>

#include <catch2/catch.hpp>

#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"
#include "test/support/noise.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {

using libnfs::Load;

TEST_CASE("Clients on other threads get their own bytes, also when they send more than is read at once") {
  const ScratchFolder disk;
  Switch nas(fmt::format("backends: {{a: {{url: 'file://{}'}}}}\nnamespace: {{/: a}}\nio_threads: 2\n",
                         disk.path().string()));
  const auto work = [&](unsigned number) {
    auto client = must(libnfs::Client::mount(nas.url()));
    const auto path = fmt::format("/{}", number);
    const auto content = noise(3_MiB + Bytes(number), number);
    const auto file = must(client.write_file(path, content)).handle;
    must(client.put_under_load(file, {.call = Load::Call::getattr, .in_flight = 3000, .calls = 4000}));
    must(client.put_under_load(file,
                               {.call = Load::Call::read, .block = 1_MiB, .in_flight = 48, .calls = 60}));
    const bool is_same = must(client.read_file(path)) == content;
    must(client.put_under_load(file,
                               {.call = Load::Call::write, .block = 1_MiB, .in_flight = 48, .calls = 60}));
    return is_same;
  };
  std::vector<std::future<bool>> clients;
  clients.reserve(4);
  for (unsigned number = 0; number < 4; ++number)
    clients.push_back(std::async(std::launch::async, work, number));
  for (auto& client : clients) CHECK(client.get());

  const std::array still_connected{must(libnfs::Client::mount(nas.url())),
                                   must(libnfs::Client::mount(nas.url()))};
  CHECK(nas.stop().status == 0);
}

TEST_CASE("bench measures five loads, and leaves no file behind") {
  const ScratchFolder disk;
  const Switch nas(
      fmt::format("backends: {{a: {{url: 'file://{}'}}}}\nnamespace: {{/: a}}\n", disk.path().string()));
  Command arguments{"bench", "--time", "20ms", "--rounds", "1", "--size", "2MiB"};
  const auto loads = nas.json(arguments).at("loads").as_array();
  REQUIRE(loads.size() == 5);
  for (const auto& load : loads) CHECK(load.at("calls_per_second").at(0).as_double() > 0);
  CHECK(must(must(libnfs::Client::mount(nas.url())).list("/")).empty());

  arguments.insert(arguments.begin(), program());
  CHECK_THAT(run(arguments).must(), Catch::Contains("write 1 MiB"));
  CHECK(run({program(), "bench", "--rounds", "0"}).status == 2);
}

}  // namespace nas::test
