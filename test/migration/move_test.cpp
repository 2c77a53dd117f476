#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "nas_switch/fs/operations.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

const Acl some_acl{.access = {{AclEntry::Tag::user, 7, 5}}};

Task<> keep_writing(SwitchFixture* fixture, Handle file, const bool* enough, Duration* longest_wait) {
  for (std::uint64_t count = 0; !*enough; ++count) {
    const auto start = fixture->loop.clock().instant();
    const op::Write request{file, 4_KiB * (count * 7 % 256),
                            Slice(std::string(4096, static_cast<char>(count))), Stability::file};
    const auto written = co_await fixture->real.call(Caller::root(), request);
    REQUIRE(written);
    *longest_wait = std::max(*longest_wait, fixture->loop.clock().instant() - start);
  }
}

TEST_CASE_METHOD(SwitchFixture, "everything survives a move, a second move and a move back") {
  real.backend("b").traits.handle_size = 64;
  real.settings.keep_source = 0s;
  a.call(op::Make{a.handle("/"), ".nas-switch", FileType::directory, {.mode = 0700}});
  start();
  const auto directory = tree.make_directory("/p/d");
  const auto file = tree.write("/p/d/\xff raw\n", "bytes");
  tree.call(
      op::SetAttributes{file, {.uid = Uid(7), .gid = Gid(8), .mtime = Timestamp(1234567890123456789ns)}});
  tree.call(op::SetAttributes{file, {.mode = 06755}});
  tree.call(op::SetAcl{file, some_acl});
  tree.call(op::Make{directory, "link", FileType::symlink, {}, "../\xfe"});
  tree.call(
      op::Make{.directory = directory, .name = "device", .type = FileType::block_device, .device = {8, 1}});
  tree.call(op::Make{directory, "pipe", FileType::fifo});
  std::map<std::string, Entry> before;
  for (const auto* path : {"/p", "/p/d", "/p/d/\xff raw\n", "/p/d/link", "/p/d/device", "/p/d/pipe"})
    before[path] = tree.entry(path);

  for (const auto* backend : {"b", "c", "a"}) {
    move("/p/d", backend);
    sleep(1min);
    start();
    CHECK(locate("/p/d").backend == backend);
    for (const auto& [path, entry] : before) {
      CHECK(tree.handle(path) == entry.handle);
      CHECK((tree.call(op::GetAttributes{entry.handle}) == entry.attributes));
    }
    CHECK(tree.call(op::GetAcl{file}).acl == some_acl);
    CHECK(tree.call(op::ReadLink{before["/p/d/link"].handle}).target == "../\xfe");
    CHECK(tree.attempt(op::SetAttributes{file, {}, Timestamp()}).error().code == Errc::guard_failed);
    CHECK(problems().empty());
  }
  CHECK(locate("/p/d").backend_path == "/p/d");
  CHECK(a.read("/p/d/\xff raw\n") == "bytes");
  CHECK(real.backend("b").count(FileType::regular) == 0);
  CHECK(tree.attempt(op::SetAttributes{file, {.mode = 0600}, before["/p/d/\xff raw\n"].attributes.ctime}));
}

TEST_CASE_METHOD(SwitchFixture, "a new file that gets a moved file's inode number has another fileid") {
  real.settings.keep_source = 0s;
  start();
  tree.write("/d/old", "x");
  const auto number = a.entry("/d/old").attributes.file_id;
  move("/d", "b");
  sleep(1min);
  tree.write("/new", "y");
  REQUIRE(a.entry("/new").attributes.file_id == number);
  CHECK(tree.entry("/new").attributes.file_id != tree.entry("/d/old").attributes.file_id);
}

TEST_CASE_METHOD(SwitchFixture,
                 "a target that cannot hold a file refuses the move before copying, and names the file") {
  start();
  const auto file = tree.write("/d/odd", std::string(5000, 'x'));
  tree.call(op::SetAttributes{tree.handle("/d"), {.mtime = Timestamp()}});
  auto& traits = real.backend("b").traits;
  std::string expected = "/d/odd";
  SECTION("owner") {
    traits.can_chown = false;
    tree.call(op::SetAttributes{file, {.uid = Uid(5)}});
    expected += ": b does not let the switch give a file to 5:0; export it with no_root_squash";
  }
  SECTION("ACL") {
    traits.acls = false;
    tree.call(op::SetAcl{file, some_acl});
  }
  SECTION("time") { traits.time_step = 1s; }
  SECTION("type") {
    traits.special_files = false;
    tree.call(op::Make{tree.handle("/d"), "odder", FileType::fifo});
  }
  SECTION("case") {
    traits.case_sensitive = false;
    tree.write("/d/ODD", "");
    expected = "/d/ODD";
  }
  SECTION("room") {
    traits.capacity = 4_KiB;
    expected = "it needs 4.9 KiB, and b has 4.0 KiB free";
  }
  CHECK_THAT(loop.run(mover().preview({"/d", "b"})).error().message(), Contains(expected));
  const auto report = try_move("/d", "b");
  CHECK(report.state == MoveState::failed);
  CHECK_THAT(report.message, Contains(expected));
  CHECK(report.bytes_sent == 0_B);
}

TEST_CASE_METHOD(SwitchFixture, "a move that is interrupted does not send again what is already there") {
  real.settings.bytes_per_second = 4_MiB;
  start();
  for (int i = 0; i < 4; ++i)
    tree.write(fmt::format("/d/{}", i), std::string(3 << 20, static_cast<char>('a' + i)));
  const auto id = loop.must(mover().start({"/d", "b"}));
  sleep(2100ms);
  const auto there = real.backend("b").used();
  REQUIRE(there == 8_MiB);

  SECTION("by a crash") { real.crash(); }
  SECTION("by a stop") { start(); }
  SECTION("by a pause") {
    loop.must(mover().pause(id));
    start();
    sleep(1h);
    CHECK(mover().report(id)->state == MoveState::paused);
    loop.must(mover().resume(id));
  }
  std::size_t writes = 0;
  real.on_step = [&](const Step& step) {
    writes += step.backend == "b" && step.request == "Write" && step.done;
    return Fault::none;
  };
  CHECK(loop.must(real.wait(id)).state == MoveState::done);
  CHECK(writes == 4 + 1);  // The rest, and the table.
  CHECK(tree.read("/d/3") == std::string(3 << 20, 'd'));
}

TEST_CASE_METHOD(SwitchFixture,
                 "a cancelled move leaves nothing behind, and a finished one cannot be cancelled") {
  real.settings.bytes_per_second = 1_MiB;
  start();
  tree.write("/d/f", std::string(3 << 20, 'x'));
  const auto id = loop.must(mover().start({"/d", "b"}));
  sleep(1500ms);
  if (GENERATE(true, false)) loop.must(mover().pause(id));
  loop.must(mover().cancel(id));
  CHECK(mover().report(id)->state == MoveState::cancelled);
  CHECK(real.backend("b").count(FileType::regular) == 0);

  const auto report = move("/d", "b");
  CHECK(report.copy_time >= 3s);
  CHECK(report.copy_time < 3100ms);  // It does not pay for what the first one never sent.
  CHECK_THAT(loop.run(mover().cancel(report.id)).error().message(), Contains("its state is done"));
}

TEST_CASE_METHOD(SwitchFixture,
                 "a move ends under writers who never stop and outrun it, and others do not wait") {
  real.settings.bytes_per_second = 2_MiB;
  start();
  bool enough = false;
  Duration inside{};
  Duration outside{};
  TaskGroup writers(loop.executor());
  for (int i = 0; i < 2; ++i)
    writers.spawn(keep_writing(this, tree.write(fmt::format("/d/{}", i), "x"), &enough, &inside));
  writers.spawn(keep_writing(this, tree.write("/elsewhere", "x"), &enough, &outside));
  const auto report = try_move("/d", "b");
  enough = true;
  loop.run(writers.join());
  CHECK(report.state == MoveState::done);
  CHECK(report.source == SourceState::retired);
  CHECK(inside < 100ms);
  CHECK(outside <= 2 * real.longest_step);
}

TEST_CASE_METHOD(SwitchFixture, "writers who were slowed are free again while the tree is rescanned") {
  real.settings.bytes_per_second = 2_MiB;
  start();
  bool enough = false;
  Duration longest_wait{};
  TaskGroup writers(loop.executor());
  const auto file = tree.write("/d/f", std::string(1 << 20, 'x'));
  writers.spawn(keep_writing(this, file, &enough, &longest_wait));
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until([&](const Step& step) {
    return step.request == "List" && mover().report(id)->state == MoveState::catching_up;
  });
  enough = true;
  CHECK(longest_wait > 2 * real.longest_step);
  const auto start = loop.clock().instant();
  tree.call(op::Write{file, 0_B, Slice("quick")});
  CHECK(loop.clock().instant() - start <= 2 * real.longest_step);
  loop.run(writers.join());
}

TEST_CASE_METHOD(SwitchFixture, "a target that does not store what it is given fails the move") {
  start();
  tree.write("/d/f", "right");
  real.on_step = [&](const Step& step) {
    if (step.backend != "b" || step.request != "Commit" || !step.done) return Fault::none;
    auto& target = real.backend("b");
    auto at = *target.run(op::GetRoot{});
    for (const auto* name : {".nas-switch", "incoming"}) at = target.run(op::Lookup{at, name})->entry.handle;
    for (int level = 0; level < 3; ++level) at = target.run(op::List{at})->items[0].entry->handle;
    target.run(op::Write{at, 0_B, Slice("wrong"), Stability::file}).value();
    return Fault::none;
  };
  CHECK_THAT(try_move("/d", "b").message, Contains("d/f: the copy keeps differing"));
  CHECK(tree.read("/d/f") == "right");
}

TEST_CASE_METHOD(SwitchFixture, "the source is kept for keep_source, and then purged") {
  start();
  tree.write("/d/f", "x");
  const auto id = move("/d", "b").id;
  CHECK(a.names("/d").empty());
  sleep(23h);
  CHECK(a.read("/.nas-switch/retired/" + *a.names("/.nas-switch/retired").begin() + "/f") == "x");
  sleep(2h);
  CHECK(mover().report(id)->source == SourceState::purged);
  CHECK(a.names("/.nas-switch/retired").empty());
}

TEST_CASE_METHOD(SwitchFixture, "the source is not purged if the new copy has gone missing") {
  start();
  tree.write("/d/f", "x");
  const auto id = move("/d", "b").id;
  const std::string lost = GENERATE("moved", "tables");
  loop.must(remove_tree(real.backend("b"), Caller::root(), b.handle("/.nas-switch"), lost));
  sleep(25h);
  CHECK_THAT(mover().report(id)->message, Contains("the new copy seems to be gone from b"));
  CHECK(real.backend("a").count(FileType::regular) == 1);
}

TEST_CASE_METHOD(SwitchFixture, "a move does not retire what is not its own") {
  start();
  tree.write("/d/e/f", "x");
  SECTION("the root of another backend") {
    tree.make_directory("/d/e/.nas-switch");
    CHECK_THAT(try_move("/d", "b").message, Contains("/d/e holds .nas-switch"));
  }
  SECTION("files under a stub") {
    move("/d/e", "c");
    a.write("/d/e/hidden", "x");
    CHECK_THAT(try_move("/d", "b").message, Contains("/d/e hides files in its stub"));
  }
}

TEST_CASE_METHOD(SwitchFixture, "nested junctions, and what is left behind, stay where they are") {
  real.settings.keep_source = 0s;
  start();
  for (const auto* path : {"/d/f", "/d/x/nested/f", "/d/x/kept/f"}) tree.write(path, path);
  const auto kept = tree.entry("/d/x/kept");
  move("/d/x/nested", "c");
  CHECK(loop.must(mover().measure("/d")).files == 2);
  CHECK(loop.must(real.move({"/d", "b", "", {"/d/x/kept"}})).files == 1);
  sleep(1h);
  CHECK(locate("/d/x").backend == "b");
  CHECK(locate("/d/x/nested/f").backend == "c");
  CHECK(a.read(locate("/d/x/kept/f").backend_path) == "/d/x/kept/f");
  CHECK((tree.entry("/d/x/kept").attributes == kept.attributes));
  CHECK(tree.call(op::Lookup{kept.handle, ".."}).entry.handle == tree.handle("/d/x"));
  CHECK(problems().empty());
}

TEST_CASE_METHOD(SwitchFixture, "'..' of a directory that is left behind is right while the root moves") {
  real.longest_step = GENERATE(range(1, 30)) * 20us;
  start();
  const auto root = tree.handle("/");
  const auto kept = tree.make_directory("/kept");
  const auto id = loop.must(mover().start({"/", "b", "", {"/kept"}}));
  int wrong = 0;
  while (!has_ended(mover().report(id)->state))
    wrong += tree.call(op::Lookup{kept, ".."}).entry.handle != root;
  CHECK(wrong == 0);
  CHECK(locate("/").backend == "b");
}

TEST_CASE_METHOD(SwitchFixture, "a drained backend can be removed, and its handles go on working") {
  start();
  const auto file = tree.write("/d/e/f", "x");
  move("/d", "b");
  move("/d/e", "a");
  const auto all = real.settings.backends;
  std::erase_if(real.settings.backends, [](const auto& backend) { return backend.name == "a"; });
  real.settings.mappings["/"] = "c";
  CHECK_THAT(loop.run(real.start()).error().message(), Contains("nas-switch drain a"));

  auto without = std::exchange(real.settings.backends, all);
  real.settings.mappings["/"] = "a";
  start();
  for (const auto id : loop.must(mover().drain("a", "c")))
    CHECK(loop.must(real.wait(id)).state == MoveState::done);
  real.settings.backends = without;
  real.settings.mappings["/"] = "c";
  start();
  CHECK(tree.call(op::Read{file, 0_B, 9_B}).data.view() == "x");
  CHECK(tree.handle("/d/e/f") == file);
  CHECK(problems().empty());
}

TEST_CASE_METHOD(SwitchFixture, "a backend is not drained while a move would bring it more") {
  real.settings.bytes_per_second = 1_B;
  start();
  tree.write("/d/f", "slow");
  const auto id = loop.must(mover().start({"/d", "b"}));
  loop.must(mover().pause(id));
  CHECK_THAT(loop.run(mover().drain("b", "c")).error().message(), Contains("move 1 would bring /d to b"));
  loop.must(mover().cancel(id));
  CHECK(loop.must(mover().drain("b", "c")).empty());
}

TEST_CASE_METHOD(SwitchFixture, "verify goes on past a part that it cannot list") {
  start();
  for (const auto* path : {"/d/f", "/e/f"}) tree.write(path, "x");
  move("/d", "b");
  move("/e", "c");
  a.write("/d/hidden", "x");
  // The first two listings are those of its markers and of the junction's end.
  real.on_step = [listings = 0](const Step& step) mutable {
    return step.backend == "c" && step.request == "List" && !step.done && ++listings > 2 ? Fault::time_out
                                                                                         : Fault::none;
  };
  const auto found = problems();
  REQUIRE(found.size() == 2);
  CHECK_THAT(found[0], Contains("/e: not checked in full: cannot list /e on c"));
  CHECK_THAT(found[1], Contains("/d: its stub on a holds hidden"));
}

TEST_CASE_METHOD(SwitchFixture, "verify names what is wrong") {
  start();
  tree.write("/d/f", "x");
  move("/d", "b");
  REQUIRE(loop.must(real.engine().verify("/", {{"b", &real.backend("b")}})).files == 2);
  std::string expected;
  SECTION("a file under a stub") {
    a.write("/d/hidden", "x");
    expected = "/d: its stub on a holds hidden";
  }
  SECTION("a lost stub") {
    a.call(op::RemoveDirectory{a.handle("/"), "d"});
    expected = "no path leads to it";
  }
  SECTION("a lost table") {
    b.call(op::Remove{b.handle("/.nas-switch/tables"), *b.names("/.nas-switch/tables").begin()});
    expected = "forwarding table on b cannot be read";
  }
  SECTION("a stray folder") {
    b.write("/.nas-switch/moved/stray/f", "x");
    expected = "b:/.nas-switch/moved/stray: belongs to no junction";
  }
  const auto found = problems();
  REQUIRE(found.size() == 1);
  CHECK_THAT(found[0], Contains(expected));
}

}  // namespace
}  // namespace nas::test
