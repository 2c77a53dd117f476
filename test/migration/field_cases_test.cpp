// What has gone wrong with moves in other tools.

#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

auto step(std::string_view backend, std::string_view request, bool done = false) {
  return [=](const Step& at) { return at.backend == backend && at.request == request && at.done == done; };
}

TEST_CASE_METHOD(SwitchFixture, "a client's write between the copier's read and its write wins") {
  real.settings.bytes_per_second = 1_KiB;  // Holds the copier between the two.
  start();
  tree.write("/d/f", std::string(4096, 'o'));
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until(step("a", "Read", true));
  tree.write("/d/f", "new");
  REQUIRE(mover().report(id)->bytes_sent == 0_B);

  CHECK(loop.must(real.wait(id)).source == SourceState::retired);
  CHECK(b.read(locate("/d/f").backend_path) == "new" + std::string(4093, 'o'));
}

TEST_CASE_METHOD(SwitchFixture, "a create that truncates counts at any moment, though its answer is lost") {
  const auto delay = GENERATE(range(0, 120)) * 100us;
  CAPTURE(delay.count());
  start();
  const auto file = tree.write("/d/f", std::string(100'000, 'o'));
  const op::Create create{tree.handle("/d"), "f", op::Create::How::unchecked, {.size = 0_B}};
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until(step("b", "Write", true));
  tree.call(op::Write{file, 0_B, Slice("busy"), Stability::file});
  sleep(delay);

  real.on_step = [&, lost = false](const Step& at) mutable {
    const bool truncated = at.done && (at.request == "Create" || at.request == "SetAttributes") &&
                           real.backend(std::string(at.backend)).used() < 50_KiB;
    return truncated && !std::exchange(lost, true) ? Fault::time_out : Fault::none;
  };
  (void)tree.attempt(create);
  CHECK(loop.must(real.wait(id)).source == SourceState::retired);
  CHECK(tree.entry("/d/f").attributes.size == 0_B);
}

TEST_CASE_METHOD(SwitchFixture, "a move asked for twice runs once, and one that overlaps is refused") {
  real.settings.keep_source = 0s;
  real.settings.bytes_per_second = 1_B;
  start();
  tree.write("/top/d/sub/f", "only copy");
  tree.write("/other/g", "x");
  const auto id = loop.must(mover().start({"/top/d", "b"}));
  CHECK(loop.must(mover().start({"/top//d/", "b"})) == id);
  for (const auto* path : {"/top/d", "/top/d/sub", "/top"})
    CHECK(failed_with(loop.run(mover().start({path, "c"})), Errc::locked));
  CHECK(move("/other", "c").id != id);

  CHECK(mover().report(id)->state == MoveState::done);
  CHECK(failed_with(loop.run(mover().start({"/top/d", "b"})), Errc::exists));
  sleep(1h);
  CHECK(mover().report(id)->source == SourceState::purged);
  CHECK(tree.read("/top/d/sub/f") == "only copy");
}

TEST_CASE_METHOD(SwitchFixture, "a sparse file has the same bytes and is still sparse") {
  const bool sees_holes = GENERATE(true, false);
  real.backend("a").traits.sees_holes = real.backend("b").traits.sees_holes = sees_holes;
  start();
  const auto hole_end = sees_holes ? 500_GiB : 9_MiB;
  const auto file = tree.write("/d/f", "start");
  tree.write("/d/f", "middle", hole_end);
  tree.call(op::SetAttributes{file, {.size = hole_end * 2}});
  move("/d", "b");
  const auto copy = b.entry(locate("/d/f").backend_path);
  CHECK(copy.attributes.size == hole_end * 2);
  CHECK(copy.attributes.used == 8_KiB);
  CHECK(b.call(op::Read{copy.handle, hole_end - 1_B, 8_B}).data.view() == std::string_view("\0middle\0", 8));
}

TEST_CASE_METHOD(SwitchFixture,
                 "hard links inside the tree stay links, and one that leaves it refuses the move") {
  start();
  const auto file = tree.write("/d/one", "data");
  tree.call(op::Link{file, tree.make_directory("/d/sub"), "two"});

  SECTION("inside") {
    CHECK(move("/d", "b").files == 1);
    CHECK(b.entry(locate("/d/one").backend_path).attributes.links == 2);
    CHECK(tree.handle("/d/sub/two") == file);
    CHECK(failed_with(tree.attempt(op::Link{file, tree.handle("/"), "three"}), Errc::cross_backend));
  }
  SECTION("leaving before the move") {
    const auto report = try_move("/d/sub", "b");
    CHECK(report.state == MoveState::failed);
    CHECK_THAT(report.message, Contains("/d/sub/two has a hard link outside"));
    CHECK(report.bytes_sent == 0_B);
  }
  SECTION("leaving during the move") {
    const auto root = tree.handle("/");
    const auto id = loop.must(mover().start({"/d", "b"}));
    run_until(step("b", "Write"));
    tree.call(op::Link{file, root, "three"});
    CHECK_THAT(loop.must(real.wait(id)).message, Contains("d/one has a hard link outside"));
    CHECK(locate("/d").backend == "a");
  }
}

TEST_CASE_METHOD(SwitchFixture,
                 "a rename between siblings, one of which has moved, is atomic wherever the switch dies") {
  const bool directory = GENERATE(false, true);
  const auto crash_at = GENERATE(range(0, 120, 3));
  CAPTURE(directory, crash_at);
  start();
  const std::string inside = directory ? "/f" : "";
  tree.write("/stays/x" + inside, "new");
  directory ? tree.make_directory("/moves/y") : tree.write("/moves/y", "old");
  move("/moves", "b");
  const auto before = tree.entry("/stays/x");
  const auto request = tree.renaming("/stays/x", "/moves/y");

  real.on_step = [left = crash_at](const Step&) mutable { return left-- == 0 ? Fault::crash : Fault::none; };
  const bool answered = tree.attempt(request).has_value();
  real.on_step = {};
  if (!answered && tree.has("/stays/x")) {
    CHECK((directory ? tree.names("/moves/y").empty() : tree.read("/moves/y") == "old"));
    tree.call(request);
  }
  CHECK_FALSE(tree.has("/stays/x"));
  CHECK(tree.read("/moves/y" + inside) == "new");
  CHECK(tree.handle("/moves/y") == before.handle);
  CHECK(tree.entry("/moves/y").attributes.file_id == before.attributes.file_id);
  CHECK(locate("/moves/y").backend == (directory ? "a" : "b"));
  sleep(1min);
  CHECK(problems().empty());
}

TEST_CASE_METHOD(SwitchFixture,
                 "when the target fills up halfway, the move fails and the partial copy goes") {
  start();
  for (int i = 0; i < 8; ++i) tree.write(fmt::format("/d/{}", i), std::string(100'000, 'x'));
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until(step("b", "Write"));
  real.backend("b").traits.capacity = 400_KiB;
  const auto report = loop.must(real.wait(id));
  CHECK(report.state == MoveState::failed);
  CHECK_THAT(report.message, Contains("no space"));
  CHECK(real.backend("b").count(FileType::regular) == 0);
  CHECK(locate("/d/7").backend == "a");
  CHECK(tree.read("/d/7").size() == 100'000);
}

TEST_CASE_METHOD(SwitchFixture,
                 "a write made directly on the source is carried over, or the source is kept") {
  const auto kind =
      GENERATE(as<std::string>(), "write", "hidden write", "write to a busy file", "new file", "removal");
  const auto at_step = GENERATE(range(0, 400, 9));
  CAPTURE(kind, at_step);
  real.settings.keep_source = 1h;
  start();
  const auto file = tree.write("/d/sub/f", std::string(10'000, '.'));
  tree.write("/d/sub/g", "g");
  const auto direct = a.entry("/d/sub/f");
  const auto sub = a.handle("/d/sub");
  const auto id = loop.must(mover().start({"/d", "b"}));
  for (int steps = 0; steps < at_step && !has_ended(mover().report(id)->state); ++steps) sleep(100us);

  if (kind == "new file") {
    a.call(op::Create{sub, "h"});
  } else if (kind == "removal") {
    a.call(op::Remove{sub, "g"});
  } else {
    a.call(op::Write{direct.handle, 9000_B, Slice("direct"), Stability::file});
    if (kind == "hidden write") a.call(op::SetAttributes{direct.handle, {.mtime = direct.attributes.mtime}});
    if (kind == "write to a busy file") tree.call(op::Write{file, 0_B, Slice("client"), Stability::file});
  }
  sleep(2h);

  const auto report = *mover().report(id);
  REQUIRE(report.state == MoveState::done);
  const bool carried = kind == "new file"  ? tree.has("/d/sub/h")
                       : kind == "removal" ? !tree.has("/d/sub/g")
                                           : tree.read("/d/sub/f").substr(9000, 6) == "direct";
  if (at_step < 60) CHECK(carried);
  if (carried) return;
  CHECK(report.source == SourceState::kept);
  CHECK_THAT(report.message, Contains("directly on the server"));
  CHECK(a.attempt(op::GetAttributes{direct.handle}));
  CHECK(problems().size() == 1);
}

TEST_CASE_METHOD(SwitchFixture,
                 "a direct write to a busy file is carried over if it comes before the rescan") {
  start();
  const auto file = tree.write("/d/f", std::string(10'000, '.'));
  const auto direct = a.handle("/d/f");
  const auto id = loop.must(mover().start({"/d", "b"}));
  run_until([&](const Step&) { return mover().report(id)->state == MoveState::catching_up; });
  real.backend("a").run(op::Write{direct, 9000_B, Slice("direct"), Stability::file}).value();
  tree.call(op::Write{file, 0_B, Slice("client"), Stability::file});
  CHECK(loop.must(real.wait(id)).source == SourceState::retired);
  CHECK(tree.read("/d/f").substr(9000, 6) == "direct");
}

TEST_CASE_METHOD(SwitchFixture,
                 "10,000 entries are paged while others are deleted and the directory moves twice") {
  const std::string listed = GENERATE("/d", "/d/sub");
  const bool keeps_verifier = GENERATE(true, false);
  CAPTURE(listed, keeps_verifier);
  const auto on_disk = a.make_directory(listed);
  const int count = listed == "/d" && keeps_verifier ? 10'000 : 500;
  for (int i = 0; i < count; ++i) real.backend("a").run(op::Create{on_disk, std::to_string(i)}).value();
  real.longest_step = 1ns;
  start();

  std::multiset<std::string> seen;
  std::set<std::string> deleted;
  op::List request{.directory = tree.handle(listed), .size = 4_KiB};
  for (int pages = 1;; ++pages) {
    const auto page = tree.call(request);
    for (const auto& item : page.items) seen.insert(item.name);
    if (page.end) break;
    request.after = page.items.back().cookie;
    request.verifier = page.verifier;
    for (const auto& name : {page.items.back().name, std::to_string(count - pages)}) {
      if (deleted.insert(name).second) tree.call(op::Remove{request.directory, name});
    }
    if (pages == 3) move("/d", "b");
    if (pages == 6 && count < 10'000) move("/d", "a");
    // As Linux does when another process starts to list the same directory.
    if (!keeps_verifier)
      request.verifier = tree.call(op::List{.directory = request.directory, .size = 1_B}).verifier;
  }
  int right = 0;
  for (int i = 0; i < count; ++i)
    right += deleted.contains(std::to_string(i)) || seen.count(std::to_string(i)) == 1;
  CHECK(right == count);
}

}  // namespace
}  // namespace nas::test
