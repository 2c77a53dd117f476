// The rule by which old and partial copies are deleted.

#include <catch2/catch.hpp>

#include "nas_switch/base/task_group.hpp"
#include "test/memory/simulated_cluster.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

std::string joined(const std::vector<std::string>& lines) {
  return fmt::format("{}", fmt::join(lines, "\n"));
}

// Changes a file's bytes directly on its server, and leaves its size and mtime as they were.
Task<> overwrite(FileSystem* server, Handle file, Timestamp mtime) {
  (void)co_await server->call(Caller::root(), op::Write{file, 0_B, Slice("replaced"), Stability::file});
  (void)co_await server->call(Caller::root(), op::SetAttributes{file, {.mtime = mtime}});
}

// /d, with f, g and the empty directory e, has moved to `b`.
struct Moved : SwitchFixture {
  Moved() {
    real.settings.backends[1].problems = [this] { return target_problems; };
    start();
    tree.call(op::SetExtendedAttributes{tree.write("/d/f", "precious"), {{"user.project", "atlas"}}});
    tree.write("/d/g", "other");
    tree.make_directory("/d/e");
    id = move("/d", "b").id;
    copy = locate("/d").backend_path;
    old = "/.nas-switch/retired/" + *a.names("/.nas-switch/retired").begin();
  }

  MoveReport after_keep_source() {
    sleep(25h);
    return *mover().report(id);
  }
  std::string status_problems() { return joined(real.engine().problems()); }
  Result<std::string> purge() { return loop.run(mover().purge(id)); }

  std::vector<std::string> target_problems;
  MoveId id{};
  std::string copy;
  std::string old;
};

TEST_CASE_METHOD(SwitchFixture,
                 "a file stays if either copy is overwritten after the purge has examined it") {
  start();
  tree.write("/d/first", "other");
  tree.write("/d/deep/file", "precious");
  const auto id = move("/d", "b").id;
  const bool hits_old = GENERATE(false, true);
  const auto old = "/.nas-switch/retired/" + *a.names("/.nas-switch/retired").begin() + "/deep/file";
  auto& server = hits_old ? a : b;
  const auto file = server.handle(hits_old ? old : locate("/d").backend_path + "/deep/file");
  const auto mtime = server.call(op::GetAttributes{file}).mtime;
  sleep(1s);

  TaskGroup editor(loop.executor());
  real.on_step = [&, has_struck = false](const Step& step) mutable {
    if (step.backend == "a" && step.request == "Remove" && !std::exchange(has_struck, true))
      editor.spawn(overwrite(&real.backend(hits_old ? "a" : "b"), file, mtime));
    return Fault::none;
  };
  CHECK_FALSE(loop.run(mover().purge(id)));
  real.on_step = {};
  loop.run(editor.join());
  CHECK(mover().report(id)->source == SourceState::kept);
  CHECK(a.read(old) == (hits_old ? "replaced" : "precious"));
}

TEST_CASE_METHOD(SwitchFixture, "a roll-back keeps what is in the trash if the source is lost") {
  start();
  tree.write("/d/f", "precious");
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until([&](const Step&) { return mover().report(id)->state == MoveState::verifying; });
  loop.must(mover().pause(id));
  // As a round leaves it that has seen a rename's old name, but not yet its new one.
  const auto label = *b.names("/.nas-switch/incoming").begin();
  b.call(op::Rename{b.handle("/.nas-switch/incoming/" + label + "/d"), "f",
                    b.handle("/.nas-switch/attic/" + label), "1"});
  a.call(op::Remove{a.handle("/d"), "f"});
  a.call(op::RemoveDirectory{a.handle("/"), "d"});

  loop.must(mover().cancel(id));
  CHECK(mover().report(id)->partial_copy == PartialCopy::kept);
  CHECK(b.read(fmt::format("/.nas-switch/incoming/{0}/{0}/1", label)) == "precious");
}

TEST_CASE_METHOD(Moved, "an old copy is kept whole if the target has lost or spoilt one file") {
  std::string expected = "the copy of /d/f on b is gone";
  SECTION("deleted") { b.call(op::Remove{b.handle(copy), "f"}); }
  SECTION("deleted, after a client has only written it") {
    tree.write("/d/f", "P");
    b.call(op::Remove{b.handle(copy), "f"});
  }
  SECTION("deleted, after a client's removal of it was refused") {
    CHECK_FALSE(tree.attempt(op::RemoveDirectory{tree.handle("/d"), "f"}));
    b.call(op::Remove{b.handle(copy), "f"});
  }
  SECTION("deleted, after a client has removed another of its names") {
    tree.call(op::Link{tree.handle("/d/f"), tree.handle("/d"), "link"});
    tree.call(op::Remove{tree.handle("/d"), "f"});
    b.call(op::Remove{b.handle(copy), "link"});
  }
  SECTION("overwritten, after a client's write has found no room") {
    real.backend("b").traits.capacity = 0_B;
    CHECK(failed_with(tree.attempt(op::Write{tree.handle("/d/f"), 0_B, Slice("x")}), Errc::no_space));
    real.backend("b").traits = {};
    b.write(copy + "/f", "P");
    expected = "the copy of /d/f on b differs";
  }
  SECTION("cut short, after a client has only written it") {
    tree.write("/d/f", "P");
    b.call(op::SetAttributes{b.handle(copy + "/f"), {.size = 0_B}});
    expected = "the copy of /d/f on b differs";
  }
  SECTION("overwritten, after a client's requests that changed nothing") {
    tree.call(op::Write{tree.handle("/d/f"), 0_B, Slice("")});
    tree.call(op::SetAttributes{tree.handle("/d/f"), {.size = 8_B}});
    b.write(copy + "/f", "P");
    expected = "the copy of /d/f on b differs";
  }
  SECTION("without its extended attribute") {
    b.call(op::SetExtendedAttributes{b.handle(copy + "/f")});
    expected = "the copy of /d/f on b lacks its ACL or an extended attribute";
  }
  SECTION("without an ACL that the old file was given directly") {
    sleep(1s);
    a.call(op::SetAcl{a.handle(old + "/f"), {.access = {{AclEntry::Tag::user, 7, 5}}}});
    expected = "the copy of /d/f on b lacks its ACL";
  }
  SECTION("an empty directory") {
    b.call(op::RemoveDirectory{b.handle(copy), "e"});
    expected = "the copy of /d/e on b is gone";
  }
  SECTION("cut short") {
    b.call(op::SetAttributes{b.handle(copy + "/f"), {.size = 0_B}});
    expected = "the copy of /d/f on b differs";
  }
  SECTION("overwritten, with its size and its mtime kept") {
    const auto before = b.entry(copy + "/f");
    sleep(1s);
    b.write(copy + "/f", "P");
    b.call(op::SetAttributes{before.handle, {.mtime = before.attributes.mtime}});
    expected = "the copy of /d/f on b differs";
  }
  SECTION("spoilt, and then moved on") {
    b.write(copy + "/f", "P");
    move("/d", "c");
    expected = "the copy of /d/f on c differs";
  }
  const auto report = after_keep_source();
  CHECK(report.source == SourceState::kept);
  CHECK_THAT(report.message, Contains(expected));
  CHECK(a.read(old + "/f") == "precious");
  CHECK(a.read(old + "/g") == "other");
  CHECK_THAT(status_problems(), Contains(expected) && Contains("nas-switch moves purge 1"));
  CHECK_THAT(joined(problems()), Contains(expected));

  CHECK_THAT(purge().value(), Contains(expected));
  CHECK(mover().report(id)->source == SourceState::purged);
  CHECK(a.names("/.nas-switch/retired").empty());
  CHECK(status_problems().empty());
}

TEST_CASE_METHOD(Moved, "what clients do to the new copy does not keep the old one") {
  const auto d = tree.handle("/d");
  SECTION("write") { tree.write("/d/f", "P"); }
  SECTION("truncate") { tree.call(op::SetAttributes{tree.handle("/d/f"), {.size = 1_B}}); }
  SECTION("chmod") { tree.call(op::SetAttributes{tree.handle("/d/f"), {.mode = 0400}}); }
  SECTION("take an extended attribute away") { tree.call(op::SetExtendedAttributes{tree.handle("/d/f")}); }
  SECTION("remove") {
    tree.call(op::Remove{d, "f"});
    tree.call(op::RemoveDirectory{d, "e"});
  }
  SECTION("remove both of two names") {
    tree.call(op::Link{tree.handle("/d/f"), d, "link"});
    for (const auto* name : {"f", "link"}) tree.call(op::Remove{d, name});
  }
  SECTION("rename over") { tree.call(tree.renaming("/d/g", "/d/f")); }
  SECTION("rename out, and write") {
    tree.call(tree.renaming("/d/f", "/f"));
    tree.write("/f", "P");
  }
  SECTION("rename over, from another backend") {
    tree.write("/new", "x");
    tree.call(tree.renaming("/new", "/d/f"));
  }
  SECTION("write, and move on") {
    tree.write("/d/f", "P");
    move("/d", "c");
  }
  real.crash();
  const auto report = after_keep_source();
  CAPTURE(report.message);
  CHECK(report.source == SourceState::purged);
  CHECK(status_problems().empty());
}

TEST_CASE_METHOD(Moved, "no purge runs while the target has a problem, not even one that an admin asks for") {
  target_problems = {"a file is stuck in the spool"};
  CHECK(after_keep_source().source == SourceState::retired);
  CHECK_THAT(status_problems(), Contains("cannot be purged yet: backend b: a file is stuck in the spool"));
  CHECK_THAT(joined(problems()), Contains("stuck in the spool"));
  CHECK_THAT(purge().error().message(), Contains("stuck in the spool"));
  CHECK(a.read(old + "/f") == "precious");

  target_problems.clear();
  sleep(1min);
  CHECK(mover().report(id)->source == SourceState::purged);
  CHECK(status_problems().empty());
}

TEST_CASE_METHOD(Moved, "a purge before its time is as careful as any other") {
  SECTION("all is well") {
    CHECK(purge().value().empty());
    CHECK_FALSE(a.has(old));
    CHECK_THAT(purge().error().message(), Contains("has left no copy"));
  }
  SECTION("a file is lost") {
    b.call(op::Remove{b.handle(copy), "f"});
    CHECK_THAT(purge().error().message(), Contains("the copy of /d/f on b is gone"));
    CHECK(a.read(old + "/f") == "precious");
  }
}

TEST_CASE_METHOD(Moved, "an admin's purge stops at damage that the admin was not shown") {
  a.write(old + "/stray", "x");
  CHECK_THAT(after_keep_source().message, Contains("/d/stray was made directly"));
  if (GENERATE(false, true)) a.call(a.renaming(old + "/stray", "/saved"));
  b.call(op::Remove{b.handle(copy), "f"});
  CHECK_THAT(purge().error().message(), Contains("there is a new reason"));
  CHECK(a.read(old + "/f") == "precious");
  CHECK(purge());
  CHECK_FALSE(a.has(old));
}

TEST_CASE_METHOD(Moved, "an old file that was rewritten in its size and with its mtime is kept") {
  const auto before = a.entry(old + "/f");
  sleep(1s);
  a.write(old + "/f", "P");
  a.call(op::SetAttributes{before.handle, {.mtime = before.attributes.mtime}});
  CHECK(after_keep_source().source == SourceState::kept);
}

TEST_CASE_METHOD(SwitchFixture,
                 "an old copy that could not be retired is kept in its place until it is purged") {
  start();
  tree.write("/d/f", "x");
  const std::string path = GENERATE("/", "/d");
  const auto id = loop.must(mover().start({path, "b"}));
  real.on_step = [&](const Step& step) {
    const bool refuses =
        step.backend == "a" && step.changes && mover().report(id)->state == MoveState::retiring;
    return refuses ? Fault::io_error : Fault::none;
  };
  sleep(25h);
  CHECK(mover().report(id)->source == SourceState::kept);
  CHECK(a.read("/d/f") == "x");
  CHECK_THAT(joined(problems()), Contains("in its old place"));

  loop.must(mover().purge(id));
  CHECK_FALSE(a.has("/d/f"));
  CHECK(tree.read("/d/f") == "x");
}

TEST_CASE_METHOD(Moved, "what changes in the middle of a purge stays") {
  const auto in_old = a.handle(old), in_copy = b.handle(copy), g = a.handle(old + "/g");
  std::function<void()> change;
  std::string survivor = "g";
  SECTION("the old file is written") {
    change = [&] { real.backend("a").run(op::Write{g, 0_B, Slice("newer"), Stability::file}).value(); };
  }
  SECTION("the new file is lost") {
    change = [&] { real.backend("b").run(op::Remove{in_copy, "g"}).value(); };
  }
  SECTION("a file is added") {
    change = [&] { real.backend("a").run(op::Create{in_old, survivor = "added"}).value(); };
  }
  real.on_step = [&](const Step&) {
    if (change && mover().report(id)->source == SourceState::purging) std::exchange(change, {})();
    return Fault::none;
  };
  CHECK(after_keep_source().source == SourceState::kept);
  CHECK(a.names(old) == std::set{survivor});
}

TEST_CASE_METHOD(Moved, "a kept copy that an admin has removed on the server is forgotten") {
  a.write(old + "/stray", "x");
  CHECK(after_keep_source().source == SourceState::kept);
  a.call(a.renaming(old, "/saved"));
  sleep(1min);
  CHECK(status_problems().empty());
  CHECK(a.read("/saved/stray") == "x");
}

TEST_CASE_METHOD(SwitchFixture, "a roll-back keeps a partial copy that has outlived its original") {
  start();
  const auto file = tree.write("/d/f", "precious");
  tree.write("/d/g", "other");
  tree.write("/d/empty", "");
  tree.call(op::Make{tree.handle("/d"), "link", FileType::symlink, {.mode = 0777}, "target"});
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until([&](const Step&) { return mover().report(id)->state == MoveState::verifying; });
  loop.must(mover().pause(id));

  SECTION("a client has removed it") {
    tree.call(op::Remove{tree.handle("/d"), "f"});
    loop.must(mover().cancel(id));
    CHECK(mover().report(id)->partial_copy == PartialCopy::none);
  }
  SECTION("a client has cut it") {
    tree.call(op::SetAttributes{file, {.size = 0_B}});
    loop.must(mover().cancel(id));
    CHECK(mover().report(id)->partial_copy == PartialCopy::none);
  }
  SECTION("the source has cut it") {
    a.call(op::SetAttributes{a.handle("/d/f"), {.size = 0_B}});
    loop.must(mover().cancel(id));
    CHECK_THAT(loop.must(mover().purge(id)), Contains("/d/f is shorter on the source"));
  }
  SECTION("the source has lost it") {
    a.call(op::Remove{a.handle("/d"), "f"});
    loop.must(mover().cancel(id));
    CHECK(mover().report(id)->partial_copy == PartialCopy::kept);
    CHECK_THAT(joined(real.engine().problems()), Contains("/d/f is gone from the source"));
    CHECK(b.read("/.nas-switch/incoming/" + *b.names("/.nas-switch/incoming").begin() + "/d/f") ==
          "precious");
    start();
    CHECK(failed_with(tree.attempt(op::GetAttributes{file}), Errc::stale));  // The copy is never served.
    loop.must(mover().purge(id));
  }
  SECTION("the source has lost a file that has no bytes") {
    const std::string name = GENERATE("empty", "link");
    a.call(op::Remove{a.handle("/d"), name});
    loop.must(mover().cancel(id));
    CHECK_THAT(joined(real.engine().problems()), Contains("/d/" + name + " is gone from the source"));
    loop.must(mover().purge(id));
  }
  SECTION("the source is away for a while") {
    real.on_step = [](const Step& step) { return step.backend == "a" ? Fault::time_out : Fault::none; };
    loop.must(mover().cancel(id));
    CHECK(mover().report(id)->partial_copy == PartialCopy::waiting);
    CHECK_FALSE(b.names("/.nas-switch/incoming").empty());
    real.on_step = {};
    sleep(5min);
  }
  CHECK(mover().report(id)->state == MoveState::cancelled);
  CHECK(b.names("/.nas-switch/incoming").empty());
  CHECK(real.engine().problems().empty());
  CHECK(tree.read("/d/g") == "other");
}

TEST_CASE_METHOD(SwitchFixture,
                 "a rename across a junction keeps an old file that was written behind its back") {
  start();
  tree.write("/f", "old");
  tree.make_directory("/to");
  move("/to", "b");
  const auto on_source = a.handle("/f");
  real.on_step = [&](const Step& step) {
    if (step.backend == "a" && step.request == "Rename" && !step.done)
      real.backend("a").run(op::Write{on_source, 0_B, Slice("direct"), Stability::file}).value();
    return Fault::none;
  };
  tree.call(tree.renaming("/f", "/to/f"));
  CHECK(tree.read("/to/f") == "old");
  CHECK(a.call(op::Read{on_source, 0_B, 10_B}).data.view() == "direct");
  REQUIRE(problems().size() == 1);
  CHECK_THAT(problems().front(), Contains("f was changed directly") && Contains("moves purge 2"));

  loop.must(mover().purge(MoveId(2)));
  CHECK_FALSE(a.attempt(op::GetAttributes{on_source}));
  CHECK(tree.read("/to/f") == "old");
  CHECK(problems().empty());
}

TEST_CASE_METHOD(SwitchFixture,
                 "extended attributes are carried, or refuse the move, or are said to be unseen") {
  const ExtendedAttributes project{{"user.project", "atlas"}};
  start();
  const auto file = tree.write("/d/f", "x");
  tree.call(op::SetExtendedAttributes{file, project});
  SECTION("carried") {
    CHECK(move("/d", "b").notes.empty());
    CHECK(tree.call(op::GetExtendedAttributes{file}) == project);
    tree.call(tree.renaming("/d/f", "/f"));
    CHECK(tree.call(op::GetExtendedAttributes{file}) == project);
  }
  SECTION("refused") {
    real.backend("b").traits.extended_attributes = false;
    CHECK_THAT(try_move("/d", "b").message,
               Contains("/d/f: b cannot store its extended attribute user.project"));
    tree.make_directory("/to");
    move("/to", "b");
    CHECK(failed_with(tree.attempt(tree.renaming("/d/f", "/to/f")), Errc::cross_backend));
  }
  SECTION("given to a file during the copy") {
    real.backend("b").traits.extended_attributes = false;
    tree.call(op::SetExtendedAttributes{file});
    const auto id = loop.must(mover().start({"/d", "b"}));
    run_until([&](const Step&) { return mover().report(id)->state == MoveState::copying; });
    tree.call(op::SetExtendedAttributes{file, project});
    CHECK_THAT(loop.must(real.wait(id)).message, Contains("d/f: b: cannot store its extended attributes"));
  }
  SECTION("unseen") {
    real.backend("a").traits.extended_attributes = false;
    CHECK_THAT(joined(loop.must(mover().preview({"/d", "b"})).notes),
               Contains("cannot see extended attributes"));
    CHECK_THAT(joined(move("/d", "b").notes), Contains("cannot see extended attributes"));
  }
}

TEST_CASE_METHOD(SwitchFixture, "a target that respells a name fails the move") {
  start();
  tree.write("/d/name", "x");
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until([&](const Step&) { return mover().report(id)->state == MoveState::verifying; });
  auto& target = real.backend("b");
  auto at = *target.run(op::GetRoot{});
  for (const auto* name : {".nas-switch", "incoming"}) at = target.run(op::Lookup{at, name})->entry.handle;
  for (int level = 0; level < 2; ++level) at = target.run(op::List{at})->items[0].entry->handle;
  target.run(op::Rename{at, "name", at, "NAME"}).value();
  CHECK_THAT(loop.must(real.wait(id)).message, Contains("d/name: b changes this name to NAME"));
}

TEST_CASE_METHOD(SwitchFixture, "a file that is renamed during a move needs no hard link on the target") {
  start();
  tree.write("/d/sub/f", "x");
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until([&](const Step&) { return mover().report(id)->state == MoveState::verifying; });
  real.on_step = [](const Step& step) { return step.request == "Link" ? Fault::io_error : Fault::none; };
  tree.call(tree.renaming("/d/sub/f", "/d/f"));
  tree.call(op::RemoveDirectory{tree.handle("/d"), "sub"});
  CHECK(loop.must(real.wait(id)).state == MoveState::done);
  CHECK(tree.names("/d") == std::set<std::string>{"f"});
}

TEST_CASE("in a cluster, a purge asks the other sites what their clients have done") {
  Loop loop(Loop::Time::simulated);
  SimulatedCluster cluster(loop, 1, 3);
  loop.must(cluster.start());
  Tree tree(loop, cluster.at(2)), b(loop, cluster.backend("b"));
  for (const auto* path : {"/d/written", "/d/removed", "/d/lost"}) tree.write(path, "x");
  const auto id = loop.must(cluster.at(0).move({"/d", "b"})).id;
  tree.write("/d/written", "longer");
  tree.call(op::Remove{tree.handle("/d"), "removed"});
  const bool loses = GENERATE(false, true);
  const auto copy = loop.must(cluster.at(1).engine().files().locate("/d")).backend_path;
  if (loses) b.call(op::Remove{b.handle(copy), "lost"});

  auto& mover = cluster.at(2).engine().mover();
  const auto purged = loop.run(mover.purge(id));
  CHECK(purged.has_value() == !loses);
  if (loses) CHECK_THAT(purged.error().message(), Contains("/d/lost on b is gone") && !Contains("more"));
}

}  // namespace
}  // namespace nas::test
