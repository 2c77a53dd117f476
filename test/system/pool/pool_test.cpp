#include <list>

#include <catch2/catch.hpp>
#include <fmt/ranges.h>
#include <sys/mount.h>

#include "test/rig/ganesha.hpp"
#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"
#include "test/rig/writer.hpp"

namespace nas::test {
namespace {

using Catch::Contains;
using Names = std::vector<std::string>;

std::string content_of(int number) { return std::string(number * 700, static_cast<char>(1 + number)); }
std::string path_of(int number) { return fmt::format("/quiet/{}", number); }

// A switch with the pool `bulk`, and a set of files that no test changes, to check that they survive.
struct PoolSwitch {
  static constexpr int quiet_files = 60;

  // `others` are backends that are not members of the pool.
  void configure(const Names& members, const std::string& rest = "namespace: {/: bulk}",
                 const Names& others = {}) {
    std::string backends;
    for (const auto& names : {members, others}) {
      for (const auto& name : names) {
        std::filesystem::create_directory(nas.folder() / name);
        backends += fmt::format("  {}: {{url: \"{}\"}}\n", name,
                                urls.contains(name) ? urls.at(name) : "file:" + name);
      }
    }
    nas.configure(fmt::format("backends:\n{}  bulk: {{pool: {{members: [{}], keys: {}}}}}\n{}\n", backends,
                              fmt::join(members, ", "), keys, rest));
  }

  libnfs::Client mount() const {
    return must(libnfs::Client::mount(nas.url(), {.retry_for = default_timeout}));
  }

  void fill() {
    auto client = mount();
    must(client.make_directories("/quiet"));
    for (int number = 0; number < quiet_files; ++number) {
      must(client.write_file(path_of(number), content_of(number)));
      quiet.push_back(must(client.look_up(path_of(number))));
    }
  }

  void check_quiet() const {
    auto client = mount();
    for (int number = 0; number < quiet_files; ++number) {
      const auto& [handle, before] = quiet.at(number);
      CHECK((must(client.read_all(handle)) == content_of(number)));
      const auto now = must(client.look_up(path_of(number)));
      CHECK((now.handle == handle && now.attributes.file_id == before.file_id));
      CHECK((now.attributes.mtime == before.mtime && now.attributes.ctime == before.ctime));
    }
  }

  std::string member_of(const std::string& path) const {
    return nas.json({"pool", "locate", "bulk", path}).at("member").as_string().c_str();
  }

  bool is_rebalancing() const {
    return nas.json({"pool", "status", "bulk"}).at("rebalance").at("state") == "running";
  }

  std::string keys = "traverse";
  std::map<std::string, std::string> urls;
  Switch nas;
  std::vector<Entry> quiet;
};

TEST_CASE_METHOD(PoolSwitch, "A pool grows, is drained, and is rebuilt from its members alone") {
  configure({"m1"});
  nas.start();
  fill();
  configure({"m1", "m2", "m3"});
  CHECK_THAT(nas.run({"pool", "plan", "bulk"}).errors, Contains("restart it"));
  nas.restart();

  const auto table = nas.run({"pool", "plan", "bulk"}).must();
  CHECK_THAT(table, Contains("equal-bytes") && Contains("split-largest"));
  const auto plan = nas.json({"pool", "plan", "bulk", "--method", "equal-count"});
  CHECK(plan.at("M").to_number<double>() == Approx(2.0 / 3));
  CHECK(plan.at("F").to_number<double>() == Approx(0).margin(1e-9));
  CHECK(std::filesystem::is_empty(nas.folder() / "m2"));
  const auto done = nas.json({"pool", "rebalance", "bulk", "--method", "equal-count"});
  CHECK(done.at("state") == "done");
  for (const auto* figure : {"F", "D", "H", "M", "S"}) CHECK(done.at(figure) == plan.at(figure));
  CHECK(nas.json({"pool", "plan", "bulk"}).at("files_to_move") == 0);
  check_quiet();

  CHECK(nas.run({"pool", "plan", "bulk", "--method", "even"}).status == 2);
  CHECK_THAT(nas.run({"move", "/quiet", "--to", "m2"}).errors, Contains("is a member of pool bulk"));
  CHECK_THAT(nas.run({"pool", "rebalance", "bulk", "--drain", "m1", "--drain", "m2", "--drain", "m3"}).errors,
             Contains("no member would be left"));
  CHECK_THAT(nas.run({"pool", "rebalance", "bulk", "--drain", "m1"}).must(),
             Contains("Member m1 holds nothing"));
  std::filesystem::remove_all(nas.folder() / "m1");
  configure({"m3", "m2"});
  nas.restart();
  check_quiet();
  CHECK(nas.json({"status"}).at("healthy") == true);

  nas.kill();
  REQUIRE(std::filesystem::remove_all(nas.folder() / "state") > 0);
  nas.start();
  CHECK((must(mount().read_file(path_of(7))) == content_of(7)));
  const auto place = nas.json({"pool", "locate", "bulk", path_of(7)});
  CHECK((read_file((nas.folder() / member_of(path_of(7))).string() +
                   place.at("member_path").as_string().c_str()) == content_of(7)));
}

TEST_CASE_METHOD(PoolSwitch, "A directory moves into a pool and out again, and WebDAV serves it there") {
  keys = "size-aware";
  configure({"m1", "m2"}, "namespace: {/: plain}\nwebdav: {anonymous: {uid: 1000, gid: 1000}}", {"plain"});
  nas.start();
  fill();
  CHECK(nas.json({"move", "/quiet", "--to", "bulk"}).at("state") == "done");
  check_quiet();
  const auto url = fmt::format("http://127.0.0.1:{}{}", nas.webdav_port(), path_of(9));
  CHECK((run({"curl", "--silent", "--fail", "--noproxy", "*", url}).must() == content_of(9)));
  nas.run({"verify"}).must();
  CHECK(nas.json({"move", "/quiet", "--to", "plain"}).at("state") == "done");
  check_quiet();
}

TEST_CASE_METHOD(PoolSwitch, "A rebalance under writers, with kills, loses nothing and keeps every handle") {
  keys = GENERATE("traverse", "hashed-path");
  std::array<Ganesha, 3> servers{Ganesha(), Ganesha(), Ganesha()};
  for (std::size_t index = 0; index < servers.size(); ++index)
    urls[fmt::format("m{}", index)] = servers[index].url();
  configure({"m0"});
  nas.start();
  fill();
  std::mt19937_64 random(Catch::rngSeed());
  std::list<Writer> writers;
  for (int number = 0; number < 3; ++number)
    writers.emplace_back(nas.url(), fmt::format("/{}", number), random());
  configure({"m0", "m1", "m2"}, "namespace: {/: bulk}\nmigration: {bandwidth: 5MB/s}");
  nas.restart();

  const char* given = std::getenv("NAS_SWITCH_KILLS");
  const int kills = given != nullptr ? std::stoi(given) : 4;
  const Names methods{"min-move", "equal-bytes", "equal-range", "equal-count"};
  int rebalances = 0, cut_short = 0;
  for (int kill = 0; kill < kills; ++kill) {
    wait_until("a rebalance runs", [&] {
      if (is_rebalancing()) return true;
      const auto& method = methods.at(rebalances % methods.size());
      rebalances +=
          nas.run({"pool", "rebalance", "bulk", "--method", method, "--detach"}).status == 0 ? 1 : 0;
      return is_rebalancing();
    });
    std::this_thread::sleep_for(std::chrono::milliseconds(random() % 400));
    cut_short += is_rebalancing() ? 1 : 0;
    nas.kill();
    if (kill % 4 == 1) servers.at(random() % servers.size()).restart();
    nas.start();
    for (const auto& writer : writers) writer.check();
  }
  wait_until("the pool is at rest", [&] {
    const auto status = nas.json({"pool", "status", "bulk"});
    return status.at("rebalance").at("state") != "running" && status.at("problems").as_array().empty();
  });
  std::uint64_t changes = 0;
  for (auto& writer : writers) {
    writer.finish();
    changes += writer.changes();
  }
  check_quiet();
  const auto plan = nas.json({"pool", "plan", "bulk"});
  for (const auto& member : plan.at("now").at("members").as_array()) CHECK(member.at("files") != 0);
  fmt::print("{}: {} kills, {} of them during one of {} rebalances, under {} acknowledged changes\n", keys,
             kills, cut_short, rebalances, changes);
}

// Mounts a small disk for the object's lifetime.
struct Disk {
  Disk(std::filesystem::path at, const std::string& options) : folder(std::move(at)) {
    std::filesystem::create_directory(folder);
    REQUIRE(::mount("disk", folder.c_str(), "tmpfs", 0, options.c_str()) == 0);
  }
  ~Disk() { umount2(folder.c_str(), MNT_DETACH); }

  std::filesystem::path folder;
};

TEST_CASE_METHOD(PoolSwitch,
                 "A pool uses all its members' bytes and inodes, and can be emptied when it is full") {
  const std::string small = GENERATE("size=256k", "size=256k,nr_inodes=20");
  const Disk first(nas.folder() / "m1", small), second(nas.folder() / "m2", "size=4m");
  configure({"m1", "m2"});
  nas.start();
  auto client = mount();
  const std::string content(100'000, 'x');
  int stored = 0;
  while (client.write_file(fmt::format("/{}", stored), content)) ++stored;
  CHECK(stored >= 36);
  for (int number = 0; client.write_file(fmt::format("/small{}", number), "x");) ++number;

  nas.restart();
  client = mount();
  CHECK((must(client.read_file("/0")) == content));
  must(client.rename("/0", "/1"));
  must(client.call(op::SetAttributes{must(client.look_up("/2")).handle, {.size = 0_B}}));
  for (const auto& name : must(client.list("/"))) must(client.remove("/" + name));
  CHECK(std::filesystem::space(second.folder).available > 3'700'000);
  must(client.write_file("/new", content));
}

TEST_CASE_METHOD(PoolSwitch,
                 "A member's disk that is replaced under an idle switch is missed until it is back") {
  configure({"m1", "m2"});
  nas.start();
  fill();
  const auto problems = [&] { return nas.json({"pool", "status", "bulk"}).at("problems").as_array().size(); };
  {
    const Disk blank(nas.folder() / "m2", "size=1m");
    wait_until("the member is missed", [&] { return problems() > 0; });
    CHECK_THAT(nas.run({"status"}).output, Contains("member m2"));
    must(mount().write_file("/new", "new"));
    CHECK(std::filesystem::is_empty(blank.folder));
  }
  wait_until("the member is back", [&] { return problems() == 0; });
  check_quiet();
}

TEST_CASE_METHOD(PoolSwitch, "While an NFS member is dead, its files are listed and the others are served") {
  Ganesha server;
  urls["m2"] = server.url();
  configure({"m1", "m2"});
  nas.start();
  auto client = mount();
  std::map<std::string, Names> held;
  for (int number = 0; number < 40; ++number) {
    const auto path = fmt::format("/{}", number);
    must(client.write_file(path, path));
    held[member_of(path)].push_back(path);
  }
  server.kill();
  nas.restart();

  auto impatient = must(libnfs::Client::mount(nas.url()));
  CHECK(must(client.list("/")).size() == 40);
  for (const auto& path : held.at("m1")) CHECK(must(client.read_file(path)) == path);
  CHECK(failed_with(impatient.read_file(held.at("m2").front()), Errc::unavailable));
  must(client.write_file("/new", "new"));
  CHECK_THAT(nas.run({"status"}).output, Contains("pool bulk: member m2"));
  server.start();
  for (const auto& path : held.at("m2")) CHECK(must(client.read_file(path)) == path);
}

}  // namespace
}  // namespace nas::test
