#include <csignal>
#include <thread>

#include <catch2/catch.hpp>

#include "nas_switch/limits/cache.hpp"
#include "test/nfs_mocks/background_loop.hpp"
#include "test/rig/cluster.hpp"
#include "test/rig/must.hpp"
#include "test/support/noise.hpp"
#include "test/support/settable_clock.hpp"
#include "tools/cli/libnfs/client.hpp"
#include "tools/daemon/daemon.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

constexpr Timestamp monday = std::chrono::sys_days(std::chrono::year(2024) / 1 / 1);
constexpr Bytes file_size = 2_MiB;

// A look-up, a revalidation and the switches' own traffic together stay under this.
constexpr Bytes no_file_data = 64_KiB;

// File contents that the link cannot compress.
std::string filled_with(char letter) { return noise(file_size, letter); }

Task<> start_up(Daemon* daemon) { must(co_await daemon->start()); }

// The rig's two switches, run in this process on a wall clock that the test can set. All files are at tokyo.
class InProcessCluster {
 public:
  InProcessCluster() {
    std::signal(SIGPIPE, SIG_IGN);
    clock_.set(monday + 10h);
    for (const auto& site : cluster.sites()) {
      const auto& folder = cluster.at(site).folder();
      write_file(folder / "rules.yaml",
                 "time_zone: UTC\nrules: [{paths: /**, policy: none, preforward: clusters}]");
      auto config = must(config::load_switch_config(folder / "switch.yaml"));
      loop_.call([&] { switches_.emplace_back(loop_.executor(), clock_, std::move(config)); });
      loop_.run(start_up(&switches_.back()));
    }
    cluster.wait_until_healthy();
  }

  ~InProcessCluster() {
    for (auto& one : switches_) loop_.run(one.stop());
    loop_.call([&] { switches_.clear(); });
  }

  libnfs::Client client(const std::string& site, std::uint32_t uid) {
    return must(
        libnfs::Client::mount(cluster.at(site).url(), {.caller = {Uid(uid), Gid(uid)}, .retry_for = 60s}));
  }

  void go_to(int day, Duration time) {
    loop_.call([&] { clock_.set(monday + std::chrono::days(day) + time); });
  }

  // One of osaka's pre-forwarding totals, from tokyo's report.
  Bytes preforwarded(std::string_view key) {
    const auto report = cluster.at("tokyo").json({"report"});
    for (const auto& site : report.at("preforward").as_array()) {
      if (site.at("site") == "osaka") return Bytes(count_at(site, key));
    }
    return 0_B;
  }

  // Reads the file and checks its contents. Returns the bytes that crossed the link meanwhile.
  Bytes expect(libnfs::Client& reader, const std::string& path, char letter) {
    auto& link = cluster.link("tokyo", "osaka");
    const auto before = link.carried();
    CHECK((must(reader.read_file(path)) == filled_with(letter)));
    return link.carried() - before;
  }

  Cluster cluster{{.config = "rules: rules.yaml\n"}};

 private:
  BackgroundLoop loop_;
  SettableClock clock_{loop_.clock()};
  std::deque<Daemon> switches_;
};

}  // namespace

TEST_CASE_METHOD(InProcessCluster,
                 "a traveller's first read needs no file data from the link, and a changed file is fresh") {
  must(client("tokyo", 0).make_directories("/work", 0777));
  auto ann_at_tokyo = client("tokyo", 1000);
  auto ann_at_osaka = client("osaka", 1000);
  must(ann_at_osaka.write_file("/work/minutes.doc", "of Monday"));

  // None of these files has been used at osaka.
  go_to(2, 10h);
  must(ann_at_tokyo.write_file("/work/offer.doc", filled_with('o'), 0600));
  must(ann_at_tokyo.write_file("/work/shared.doc", filled_with('s')));
  must(ann_at_tokyo.write_file("/work/film.mp4", filled_with('f')));
  std::this_thread::sleep_for(limits::settling_time);
  CHECK(preforwarded("bytes_sent") == 0_B);

  go_to(6, 20h);
  wait_until("both documents are at osaka", [&] { return preforwarded("bytes_sent") >= file_size * 2; });
  must(client("tokyo", 0).write_file("/work/shared.doc", filled_with('n')));
  go_to(7, 10h);
  std::this_thread::sleep_for(limits::lease_term + 1s);  // Waits until the leases have lapsed.

  CHECK(expect(ann_at_osaka, "/work/offer.doc", 'o') < no_file_data);
  CHECK(failed_with(client("osaka", 1001).read_file("/work/offer.doc"), Errc::access_denied));
  CHECK(expect(ann_at_osaka, "/work/shared.doc", 'n') >= file_size);
  CHECK(expect(ann_at_osaka, "/work/film.mp4", 'f') >= file_size);

  CHECK(preforwarded("bytes_sent") < file_size * 3);
  CHECK(preforwarded("bytes_used") == file_size);
  CHECK(preforwarded("bytes_wasted") == file_size);
  CHECK_THAT(cluster.at("osaka").run({"report"}).must(), Contains("PRE-FORWARDED TO"));
  CHECK_THAT(run({"curl", "-sS", fmt::format("http://127.0.0.1:{}/", cluster.admin_port("tokyo"))}).must(),
             Contains("Pre-forwarding") && Contains("4.0 MiB"));
}

TEST_CASE_METHOD(InProcessCluster, "warm fills another site's cache, once") {
  auto writer = client("tokyo", 0);
  must(writer.make_directories("/work/deep"));
  for (const auto* path : {"/work/a", "/work/deep/b"}) must(writer.write_file(path, filled_with('w')));
  std::this_thread::sleep_for(limits::settling_time);

  const auto& tokyo = cluster.at("tokyo");
  const auto warmed = tokyo.json({"warm", "/work", "--site", "osaka"});
  CHECK(count_at(warmed, "files") == 2);
  CHECK(Bytes(count_at(warmed, "bytes_sent")) == file_size * 2);
  CHECK(count_at(tokyo.json({"warm", "/work", "--site", "osaka"}), "bytes_sent") == 0);
  auto reader = client("osaka", 1000);
  CHECK(expect(reader, "/work/deep/b", 'w') < no_file_data);

  CHECK(count_at(tokyo.json({"warm", "/work", "--site", "tokyo"}), "files_local") == 2);
  CHECK_THAT(tokyo.run({"warm", "/nothing", "--site", "osaka"}).errors, Contains("/nothing"));
  CHECK(tokyo.run({"warm", "/work", "--site", "nara"}).status == 2);
  CHECK(tokyo.run({"warm", "/work"}).status == 2);
}

}  // namespace nas::test
