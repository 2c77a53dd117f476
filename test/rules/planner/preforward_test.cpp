#include <catch2/catch.hpp>

#include "rules/preforward/preforwarder.hpp"
#include "test/rules/planner/cluster_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

// A stand-in for the site cache. It reads the files that it is asked to fetch and records which they were,
// but keeps no data.
class Recorder final : public Prefetcher {
 public:
  explicit Recorder(FileSystem& files) : files_(files) {}

  Async<Bytes> fetch(Caller caller, Handle file, Pace pace) override {
    if (is_cut_off) co_return fail(Errc::unavailable);
    CO_TRY(const auto access, co_await files_.call(caller, op::CheckAccess{file, may::read}));
    if (access.granted == 0) co_return fail(Errc::access_denied);
    Bytes sent;
    for (bool is_done = false; !is_done;) {
      CO_TRY(const auto piece, co_await files_.call(caller, op::Read{file, sent, 1_KiB}));
      CO_ENSURE(co_await pace(piece.data.size()));
      sent += piece.data.size();
      total += piece.data.size();
      is_done = piece.end_of_file;
    }
    fetched.insert(file);
    co_return sent;
  }
  PrefetchTotals totals() const override { return {total}; }
  Bytes capacity() const override { return room; }

  Bytes room = 1_MiB;
  bool is_cut_off = false;
  std::multiset<Handle> fetched;
  Bytes total;

 private:
  FileSystem& files_;
};

// A cluster with a pre-forwarder at each site. In these tests Ann works at osaka on day 0, so her files are
// due there at 20:00 on day 6.
class PreforwardFixture : public ClusterFixture {
 public:
  ~PreforwardFixture() {
    for (auto& [site, one] : preforwarders) loop.run(one.stop());
  }

  void begin(const std::string& settings, std::optional<Bytes> bandwidth = {}) {
    start_planners("propose", "{paths: /**, policy: none, " + settings + "}");
    for (const auto& [backend, site] : homes)
      preforwarders.try_emplace(site, loop.executor(), *at(site).planner, site == "osaka" ? cache : unused,
                                bandwidth);
  }

  Handle read(const std::string& site, const std::string& path, Bytes size = 1_KiB) {
    const auto file = at(site).tree.write(path, std::string(size.count(), 'x'));
    loop.must(at(site).log->files().call(at(site).client, op::Read{file, 0_B, 1_B}));
    return file;
  }

  void go_to(int day, Duration time) {
    wall_clock.set(start_ + std::chrono::days(day) + time);
    sleep(5s);
  }

  std::uint64_t count(std::string_view key) {
    json::array problems;
    return count_at(preforwarders.at("osaka").describe(problems), key);
  }

  Result<json::value> warm(const std::string& path, const std::string& user = "") {
    return loop.run(preforwarders.at("osaka").warm({{"path", path}, {"user", user}}));
  }

  Recorder cache{real};
  Recorder unused{real};
  std::map<std::string, preforward::Preforwarder> preforwarders;

 private:
  Timestamp start_ = wall_clock.now();
};

}  // namespace

TEST_CASE_METHOD(PreforwardFixture, "nothing is pre-forwarded unless a rule says so") {
  begin("");
  read("osaka", "/d/a.doc");
  go_to(6, 20h);
  CHECK(cache.fetched.empty());
}

TEST_CASE_METHOD(
    PreforwardFixture,
    "a site fetches an expected user's remote files the day before, and again what she changes") {
  begin("preforward: clusters");
  tree.make_directory("/near");
  move("/near", "b");
  read("osaka", "/near/local.doc");
  const auto used = read("osaka", "/d/a.doc");
  go_to(2, 10h);
  const auto alike = read("kyoto", "/d/b.doc");
  read("kyoto", "/d/other.zip");
  rename("tokyo", "/d", "/e");
  go_to(6, 19h);
  CHECK(cache.fetched.empty());
  go_to(6, 20h);
  CHECK(cache.fetched == std::multiset{used, alike});

  write("tokyo", "/e/a.doc");
  go_to(6, 21h);
  CHECK(cache.fetched.size() == 2);
  go_to(6, 23h);
  CHECK(cache.fetched == std::multiset{used, used, alike});
  CHECK(unused.fetched.empty());
}

TEST_CASE_METHOD(PreforwardFixture, "files are fetched with the user's own ids") {
  begin("preforward: clusters");
  auto& ann = at("osaka").client;
  ann.uid = Uid(1000);
  ann.gid = Gid(1000);
  ann.groups.add(Gid(7));
  const auto of_her_group = read("osaka", "/d/group.doc");
  const auto taken_away = read("osaka", "/d/secret.doc");
  tree.call(op::SetAttributes{of_her_group, {.mode = 0640, .gid = Gid(7)}});
  tree.call(op::SetAttributes{taken_away, {.mode = 0600}});
  go_to(6, 20h);
  CHECK(cache.fetched == std::multiset{of_her_group});
  CHECK(count("files_left_out") == 1);

  CHECK(count_at(*warm("/", "ann"), "failed") == 1);
  CHECK(count_at(*warm("/"), "files") == 2);
  CHECK_THAT(warm("/", "bob").error().message(), Contains("bob has not used this switch"));
}

TEST_CASE_METHOD(PreforwardFixture, "pre-forwarding keeps to the bandwidth limit and to the rule's windows") {
  begin("preforward: clusters, windows: ['22:00-22:01', '03:00-04:00']", 1_KiB);
  for (const auto* path : {"/d/a.doc", "/d/b.doc"}) read("osaka", path, 50_KiB);
  go_to(6, 20h);
  CHECK(count("files_waiting") == 2);
  CHECK(cache.total == 0_B);
  go_to(6, 22h);
  sleep(5min);
  CHECK((cache.total >= 55_KiB && cache.total <= 60_KiB));
  CHECK(cache.fetched.empty());
  go_to(7, 3h);
  sleep(5min);
  CHECK(cache.fetched.size() == 2);
  CHECK(count("files_waiting") == 0);
}

TEST_CASE_METHOD(PreforwardFixture, "the files used last get the cache's room, and large ones are left out") {
  cache.room = 100_KiB;
  begin("preforward: {max_file_size: 40KiB, cache_share: 50%}");
  std::vector<Handle> files;
  for (int number = 0; number < 40; ++number)
    files.push_back(read("osaka", "/d/" + std::to_string(number), 5_KiB));
  read("osaka", "/d/large", 41_KiB);
  go_to(6, 20h);
  CHECK(cache.total == 50_KiB);
  for (const auto& file : std::span(files).first(20)) CHECK_FALSE(cache.fetched.contains(file));
  CHECK(count("files_left_out") == 31);

  const auto warmed = *warm("/d");
  CHECK(count_at(warmed, "bytes") <= (100_KiB).count());
  CHECK(count_at(warmed, "files") + count_at(warmed, "files_without_room") == 41);
}

TEST_CASE_METHOD(PreforwardFixture, "pre-forwarding goes on without a site, and catches up when it is back") {
  begin("preforward: clusters");
  const auto used = read("osaka", "/d/a.doc");
  go_to(2, 10h);
  const auto alike = read("kyoto", "/d/b.doc");
  cut("kyoto");
  cache.is_cut_off = true;
  go_to(6, 20h);
  CHECK(count("files_waiting") == 1);
  cache.is_cut_off = false;
  sleep(1min);
  CHECK(cache.fetched == std::multiset{used});
  heal("kyoto");
  sleep(6min);
  CHECK(cache.fetched == std::multiset{used, alike});
}

}  // namespace nas::test
