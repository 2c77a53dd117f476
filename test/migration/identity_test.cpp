// Backends that are not the ones they were, state folders that are too old, and who may read .nas-switch.

#include <catch2/catch.hpp>

#include "test/memory/simulated_cluster.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using Catch::Contains;

class StateSnapshot {
 public:
  StateSnapshot(Loop& loop, SimulatedSwitch& real) : loop_(loop), real_(real) {
    loop.run(real.stop());
    fs::copy(real.settings.state_folder, copy_.path());
    loop.must(real.start());
  }

  // Leaves the switch stopped.
  void put_back() {
    loop_.run(real_.stop());
    for (const auto& file : fs::directory_iterator(real_.settings.state_folder)) fs::remove(file);
    fs::copy(copy_.path(), real_.settings.state_folder);
  }

 private:
  Loop& loop_;
  SimulatedSwitch& real_;
  ScratchFolder copy_;
};

TEST_CASE_METHOD(SwitchFixture, "a backend that has lost its marker is down, and unharmed when it is back") {
  real.settings.mappings["/b"] = "b";
  start();
  const auto file = tree.write("/d/f", "x");
  const auto root = tree.handle("/b");
  const auto id = move("/d", "b").id;
  sleep(2s);
  b.call(b.renaming("/.nas-switch", "/away"));
  const bool restarts = GENERATE(false, true);
  if (restarts) start();

  CHECK(failed_with(tree.attempt(op::Create{root, "new"}), Errc::unavailable));
  CHECK(failed_with(tree.attempt(op::List{root}), Errc::unavailable));
  CHECK(failed_with(tree.attempt(op::GetAttributes{file}), Errc::unavailable));
  CHECK_THAT(real.engine().refusal_of("b").value(), Contains("empty, swapped or unmounted"));
  CHECK_THAT(problems().at(0), Contains("backend b: not checked"));
  tree.write("/elsewhere", "is served");
  sleep(25h);
  CHECK(mover().report(id)->source == SourceState::retired);
  CHECK(b.names("/") == std::set<std::string>{"away"});

  b.call(b.renaming("/away", "/.nas-switch"));
  CHECK(tree.handle("/d/f") == file);
  sleep(1min);
  CHECK(mover().report(id)->source == SourceState::purged);
  CHECK(problems().empty());
}

TEST_CASE_METHOD(SwitchFixture,
                 "a junction with a missing end, or with files in its stub, is reported as a problem") {
  start();
  tree.make_directory("/d");
  move("/d", "b");
  std::string expected;
  SECTION("its directory") {
    b.call(op::RemoveDirectory{b.handle(fs::path(locate("/d").backend_path).parent_path()), "d"});
    expected = "/d: its directory is gone from b";
  }
  SECTION("a file in its stub") {
    a.write("/d/saved", "x");
    expected = "/d: its stub on a holds saved";
  }
  SECTION("its stub") {
    a.call(op::RemoveDirectory{a.handle("/"), "d"});
    expected = "/d: its stub is gone from a";
  }
  loop.run(real.engine().check_junctions());
  CHECK_THAT(real.engine().problems().at(0), Contains(expected));
  CHECK_FALSE(problems().empty());
}

TEST_CASE_METHOD(SwitchFixture,
                 "an old state folder serves no retired copy, whichever server comes up first") {
  real.settings.copies_catalog = true;
  start();
  const auto file = tree.write("/d/f", "old");
  tree.make_directory("/earlier");
  move("/earlier", "c");
  StateSnapshot snapshot(loop, real);
  move("/d", "b");
  tree.write("/d/f", "new");
  if (GENERATE(false, true)) sleep(25h);
  loop.run(real.stop());
  // The source has no copy of the catalog that could give the state away.
  for (const auto& name : a.names("/.nas-switch/catalog"))
    a.call(op::Remove{a.handle("/.nas-switch/catalog"), name});
  snapshot.put_back();

  std::set<std::string_view> down{"a", "b", "c"};
  real.on_step = [&](const Step& step) {
    return down.contains(step.backend) ? Fault::time_out : Fault::none;
  };
  loop.must(real.start_again());
  down.erase(GENERATE("a", "b"));
  sleep(1min);
  CHECK(failed_with(tree.attempt(op::Read{file, 0_B, 3_B}), Errc::unavailable));
  down.clear();
  sleep(1min);
  CHECK(failed_with(tree.attempt(op::Write{file, 0_B, Slice("bad")}), Errc::unavailable));
  for (const auto* name : {"a", "b", "c"})
    CHECK_THAT(real.engine().refusal_of(name).value(), Contains("nas-switch rebuild"));
}

TEST_CASE_METHOD(SwitchFixture, "a source that fills up during a move still learns of the commit") {
  real.settings.copies_catalog = true;
  start();
  tree.write("/d/f", "old");
  StateSnapshot snapshot(loop, real);
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until([&](const Step&) { return mover().report(id)->state == MoveState::copying; });
  real.on_step = [](const Step& step) {
    const bool needs_room = step.request == "Create" || step.request == "Make" || step.request == "Write";
    return step.backend == "a" && needs_room ? Fault::io_error : Fault::none;
  };
  CHECK(loop.must(real.wait(id)).state == MoveState::done);
  snapshot.put_back();
  real.on_step = [](const Step& step) { return step.backend == "b" ? Fault::time_out : Fault::none; };
  CHECK_THAT(loop.run(real.start_again()).error().message(), Contains("nas-switch rebuild"));
}

TEST_CASE_METHOD(SwitchFixture,
                 "a junction that a client has made and removed does not make the state look old") {
  real.settings.copies_catalog = true;
  real.settings.mappings["/p"] = "b";
  start();
  tree.make_directory("/x");
  tree.call(tree.renaming("/x", "/p/x"));
  sleep(1min);
  tree.call(op::RemoveDirectory{tree.handle("/p"), "x"});
  sleep(1min);
  CHECK(loop.run(real.start()));
}

TEST_CASE("in a cluster, an old state folder at either end of a move is not served, with or without etcd") {
  Loop loop(Loop::Time::simulated);
  SimulatedCluster cluster(loop, 1, 2);
  for (auto& site : cluster) site.settings.copies_catalog = true;
  loop.must(cluster.start());
  auto& site = cluster.at(GENERATE(0, 1));
  Tree tree(loop, site);
  const auto file = tree.write("/d/f", "old");
  tree.write("/earlier/f", "x");
  loop.must(site.move({"/earlier", "b"}));
  StateSnapshot snapshot(loop, site);
  REQUIRE(loop.must(site.move({"/d", "b"})).state == MoveState::done);
  tree.write("/d/f", "new");
  snapshot.put_back();

  if (GENERATE(false, true)) {
    cluster.network.lose_quorum(2min);
    cluster.network.cut_off(cluster.site_name(&site == &cluster.at(0) ? 1 : 0), 2min);
  }
  if (const auto started = loop.run(site.start()); !started) {
    CHECK_THAT(started.error().message(), Contains("nas-switch rebuild"));
    return;
  }
  CHECK(failed_with(tree.attempt(op::Read{file, 0_B, 3_B}), Errc::unavailable));
  loop.run(loop.clock().sleep(3min));
  CHECK(failed_with(tree.attempt(op::Write{file, 0_B, Slice("bad")}), Errc::unavailable));
  CHECK_THAT(site.engine().refusal_of(&site == &cluster.at(0) ? "a" : "b").value(),
             Contains("nas-switch rebuild"));
}

// Such a folder could still have the rename's forwarding entry, which leads to a copy that is gone.
TEST_CASE("in a cluster, a state folder from before a rename was undone is not served") {
  Loop loop(Loop::Time::simulated);
  SimulatedCluster cluster(loop, 1, 2);
  for (auto& site : cluster) {
    site.settings.mappings["/m"] = "b";
    site.settings.copies_catalog = true;
  }
  loop.must(cluster.start());
  const bool is_source = GENERATE(true, false);
  auto& site = cluster.at(is_source ? 0 : 1);
  Tree tree(loop, site);
  tree.write("/f", "x");
  StateSnapshot snapshot(loop, site);
  cluster.at(1).on_step = [](const Step& step) {
    return step.request == "Write" ? Fault::io_error : Fault::none;
  };
  REQUIRE_FALSE(tree.attempt(tree.renaming("/f", "/m/f")));
  cluster.at(1).on_step = {};
  loop.run(loop.clock().sleep(1min));

  loop.run(site.stop());
  loop.must(site.start());
  REQUIRE(tree.read("/f") == "x");  // The present state folder is served, although its table is empty.

  snapshot.put_back();
  const auto started = loop.run(site.start());
  loop.run(loop.clock().sleep(1min));
  CHECK_THAT(started ? site.engine().refusal_of(is_source ? "a" : "b").value() : started.error().message(),
             Contains("nas-switch rebuild"));
}

TEST_CASE("in a cluster, a state folder that lacks only a file's rename across a junction is not served") {
  Loop loop(Loop::Time::simulated);
  SimulatedCluster cluster(loop, 1, 2);
  for (auto& site : cluster) site.settings.copies_catalog = true;
  loop.must(cluster.start());
  const bool is_source = GENERATE(true, false);
  auto& site = cluster.at(is_source ? 0 : 1);
  Tree tree(loop, site);
  tree.write("/f", "x");
  tree.make_directory("/d");
  loop.must(site.move({"/d", "b"}));
  StateSnapshot snapshot(loop, site);
  tree.call(tree.renaming("/f", "/d/f"));
  snapshot.put_back();

  const auto started = loop.run(site.start());
  loop.run(loop.clock().sleep(1min));
  CHECK_THAT(started ? site.engine().refusal_of(is_source ? "a" : "b").value() : started.error().message(),
             Contains("nas-switch rebuild"));
}

TEST_CASE_METHOD(SwitchFixture, "a .nas-switch that is another user's, or open to others, is not used") {
  real.settings.copies_catalog = true;
  const auto [owner, mode, expected] = GENERATE(table<unsigned, Mode, std::string>(
      {{1002, 0700, "belongs to user 1002"}, {0, 0755, "has mode 755"}, {0, 0710, "has mode 710"}}));
  auto& holder = GENERATE(true, false) ? a : b;
  holder.call(
      op::Make{holder.handle("/"), ".nas-switch", FileType::directory, {.mode = mode, .uid = Uid(owner)}});
  start();
  tree.write("/d/f", "secret");
  CHECK_THAT(try_move("/d", "b").message, Contains(expected));
  sleep(1min);
  CHECK(holder.names("/.nas-switch").empty());
  CHECK(tree.read("/d/f") == "secret");
}

TEST_CASE_METHOD(SwitchFixture, "what another user puts in a .nas-switch cannot stop the switch") {
  real.settings.copies_catalog = true;
  b.write("/.nas-switch/catalog/0123456789abcdef-99", "x");
  b.call(op::SetAttributes{b.handle("/.nas-switch"), {.uid = Uid(1002)}});
  CHECK(loop.run(real.start()));
}

TEST_CASE_METHOD(SwitchFixture, "a .nas-switch that is opened later is a problem") {
  start();
  tree.write("/d/f", "secret");
  move("/d", "b");
  b.call(op::SetAttributes{b.handle("/.nas-switch"), {.mode = 0755}});
  CHECK_THAT(problems().at(0), Contains("give it mode 700"));
  CHECK(tree.read("/d/f") == "secret");
}

TEST_CASE_METHOD(SwitchFixture, "the handle key is taken off a backend whose files are not private") {
  real.settings.copies_catalog = true;
  const auto shows_key = [&](Tree& backend) {
    const auto names = backend.names("/.nas-switch/catalog");
    REQUIRE(names.size() == 1);
    return backend.read("/.nas-switch/catalog/" + *names.begin()).find("secret") != std::string::npos;
  };
  const bool had_key = GENERATE(false, true);
  real.backend("b").traits.private_files = had_key;
  start();
  const auto file = tree.write("/d/f", "x");
  move("/d", "b");
  sleep(1min);
  REQUIRE(shows_key(b) == had_key);

  real.backend("b").traits.private_files = false;
  start();
  sleep(1min);
  CHECK(shows_key(a));
  CHECK_FALSE(shows_key(b));
  CHECK(tree.handle("/d/f") == file);
  CHECK(real.engine().warnings().size() == (had_key ? 1 : 0));

  loop.must(real.engine().replace_handle_key());
  CHECK(failed_with(tree.attempt(op::GetAttributes{file}), Errc::stale));
  CHECK(real.engine().warnings().empty());
  sleep(1min);
  start();
  CHECK(tree.read("/d/f") == "x");
  CHECK(problems().empty());
}

}  // namespace
}  // namespace nas::test
