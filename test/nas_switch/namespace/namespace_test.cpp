#include <catch2/catch.hpp>

#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using Names = std::set<std::string>;

Task<> rename_into(SwitchFixture* fixture, op::Rename request, int* successes) {
  const auto renamed = co_await fixture->real.call(Caller::root(), request);
  *successes += renamed.has_value();
}

TEST_CASE_METHOD(SwitchFixture, "nested junctions make one tree, with one fsid and distinct fileids") {
  real.settings.mappings = {{"/", "a"}, {"/x/b", "b"}, {"/x/b/c", "c"}};
  real.backend("b").traits.handle_size = 64;
  start();
  std::set<FileId> ids;
  std::set<FileSystemId> file_systems;
  for (const auto* path : {"/f", "/x/b/f", "/x/b/c/f"}) tree.write(path, path);
  for (const auto* path : {"/", "/f", "/x", "/x/b", "/x/b/f", "/x/b/c", "/x/b/c/f"}) {
    const auto entry = tree.entry(path);
    CHECK(ids.insert(entry.attributes.file_id).second);
    CHECK(entry.handle.view().size() <= 56);
    file_systems.insert(entry.attributes.file_system);
  }
  CHECK(file_systems.size() == 1);
  CHECK(b.read("/f") == "/x/b/f");
  CHECK(locate("/x/b/f").backend_path == "/f");
  CHECK((tree.call(op::List{tree.handle("/x")}).items.at(0).entry->attributes ==
         tree.entry("/x/b").attributes));
  CHECK(tree.call(op::Lookup{tree.handle("/x/b/c"), ".."}).entry.handle == tree.handle("/x/b"));
  CHECK(tree.call(op::Lookup{tree.handle("/"), ".."}).entry.handle == tree.handle("/"));

  const auto held = tree.handle("/x/b/f");
  tree.call(tree.renaming("/x", "/y"));
  start();
  CHECK(tree.call(op::Read{held, 0_B, 99_B}).data.view() == "/x/b/f");
  CHECK(tree.names("/") == Names{"f", "y"});
  CHECK(loop.must(real.engine().files().junctions()).at(2).path == "/y/b/c");
  CHECK(failed_with(tree.attempt(op::RemoveDirectory{tree.handle("/y/b"), "c"}), Errc::access_denied));
}

TEST_CASE_METHOD(SwitchFixture, "a handle that was never issued is refused") {
  start();
  const std::string issued(tree.write("/f", "x").view());
  for (std::size_t at = 0; at < issued.size(); ++at) {
    auto forged = issued;
    forged[at] ^= 1;
    CHECK_FALSE(tree.attempt(op::GetAttributes{*Handle::from(forged)}));
    CHECK_FALSE(tree.attempt(op::GetAttributes{*Handle::from(issued.substr(0, at))}));
  }
}

TEST_CASE_METHOD(SwitchFixture,
                 "with nothing at the root, the top levels are read-only until something is mapped there") {
  real.settings.mappings = {{"/x/a", "a"}, {"/b", "b"}};
  start();
  const auto file = tree.write("/x/a/f", "x");
  CHECK(tree.names("/") == Names{"b", "x"});
  CHECK(failed_with(tree.attempt(op::Create{tree.handle("/x"), "f"}), Errc::read_only));
  CHECK(failed_with(tree.attempt(tree.renaming("/x/a/f", "/x/f")), Errc::read_only));
  CHECK(tree.call(op::GetSpace{tree.handle("/")}).available > 0_B);
  CHECK_THAT(loop.run(mover().start({"/x", "c"})).error().message(), Contains("is on no backend"));

  real.settings.mappings["/"] = "c";
  start();
  tree.write("/x/f", "y");
  CHECK(tree.handle("/x/a/f") == file);
}

TEST_CASE_METHOD(SwitchFixture, "a mapping does not cover files, and can be changed until it has moved") {
  a.write("/full/f", "x");
  b.write("/g", "y");
  real.settings.mappings["/full"] = "b";
  CHECK_THAT(loop.run(real.start()).error().message(),
             Contains("cannot map /full to 'b'") && Contains("not empty"));
  for (const std::string path : {"/one", "/two"}) {
    real.settings.mappings = {{"/", "a"}, {path, "b"}};
    start();
    CHECK(tree.read(path + "/g") == "y");
  }
  CHECK(tree.names("/one").empty());
  move("/two", "a");
  start();
  CHECK(a.read("/two/g") == "y");
  CHECK(locate("/two").backend == "a");
}

TEST_CASE_METHOD(SwitchFixture, "a known name is not accepted for another export") {
  start();
  real.backend("a").traits.handle_size = 30;
  start();
  CHECK(failed_with(tree.attempt(op::GetAttributes{tree.call(op::GetRoot{})}), Errc::unavailable));
  CHECK_THAT(real.engine().refusal_of("a").value(), Contains("it is not the export that it was"));
}

TEST_CASE_METHOD(SwitchFixture, "clients can neither see nor make the switch's own folder") {
  real.settings.mappings["/b"] = "b";
  start();
  const auto file = tree.write("/d/f", "x");
  move("/d", "b");
  tree.write("/g", "x");
  for (const std::string root : {"/", "/b/"}) {
    const auto handle = tree.handle(root);
    CHECK_FALSE(tree.names(root).contains(".nas-switch"));
    CHECK_FALSE(tree.has(root + ".nas-switch"));
    CHECK(failed_with(tree.attempt(op::Make{handle, ".nas-switch"}), Errc::access_denied));
    CHECK(failed_with(tree.attempt(op::Make{handle, ".NAS-Switch"}), Errc::access_denied));
    CHECK(failed_with(tree.attempt(op::RemoveDirectory{handle, ".nas-switch"}), Errc::not_found));
    CHECK(failed_with(tree.attempt(tree.renaming("/g", root + ".nas-switch")), Errc::access_denied));
  }
  CHECK_FALSE(tree.attempt(op::Link{file, tree.handle("/b"), ".nas-switch"}));
  CHECK(tree.call(op::Lookup{tree.handle("/d"), ".."}).entry.handle == tree.handle("/"));
}

TEST_CASE_METHOD(SwitchFixture, "a junction is as full as its directory, not as empty as its stub") {
  start();
  tree.write("/d/f", "x");
  tree.make_directory("/e");
  move("/d", "b");
  CHECK(failed_with(tree.attempt(op::RemoveDirectory{tree.handle("/"), "d"}), Errc::not_empty));
  CHECK(failed_with(tree.attempt(tree.renaming("/e", "/d")), Errc::not_empty));
  const auto directory = tree.handle("/d");
  tree.call(op::Remove{directory, "f"});
  tree.call(op::RemoveDirectory{tree.handle("/"), "d"});
  CHECK(failed_with(tree.attempt(op::GetAttributes{directory}), Errc::stale));
  CHECK(b.names("/.nas-switch/moved").empty());
}

TEST_CASE_METHOD(SwitchFixture, "no rename, and no pair of renames, makes a loop through a junction") {
  start();
  for (const auto* path : {"/p/j/in", "/q/j/in"}) tree.make_directory(path);
  move("/p/j", "b");
  move("/q/j", "b");
  CHECK(failed_with(tree.attempt(tree.renaming("/p", "/p/j/in/p")), Errc::invalid));

  const std::array requests{tree.renaming("/p", "/q/j/in/p"), tree.renaming("/q", "/p/j/in/q")};
  int successes = 0;
  TaskGroup both(loop.executor());
  for (const auto& request : requests) both.spawn(rename_into(this, request, &successes));
  loop.run(both.join());
  CHECK(successes == 1);
  CHECK(tree.names("/").size() == 1);
}

TEST_CASE_METHOD(SwitchFixture, "a rename across a junction needs the caller's permission") {
  start();
  tree.write("/from/f", "x");
  tree.make_directory("/to");
  move("/to", "b");
  const auto attempt = [&](Mode from, Mode to) {
    tree.call(op::SetAttributes{tree.handle("/from"), {.mode = from}});
    tree.call(op::SetAttributes{tree.handle("/to"), {.mode = to}});
    return tree.attempt(tree.renaming("/from/f", "/to/f"), {.uid = Uid(5), .gid = Gid(5)});
  };
  CHECK(failed_with(attempt(0755, 0777), Errc::access_denied));
  CHECK(failed_with(attempt(0777, 0755), Errc::access_denied));
  CHECK(failed_with(attempt(01777, 0777), Errc::not_permitted));
  CHECK(attempt(0777, 01777));
}

TEST_CASE_METHOD(SwitchFixture, "a backend that hangs holds up neither a listing of its parent nor a start") {
  real.settings.mappings["/b"] = "b";
  start();
  loop.run(real.stop());
  const auto alarm = loop.clock().call_after(1ns, [&] {
    real.on_step = [](const Step& step) { return step.backend == "b" ? Fault::time_out : Fault::none; };
  });
  const auto before = loop.clock().instant();
  start();
  const auto page = tree.call(op::List{tree.handle("/")});
  CHECK(page.items.at(0).name == "b");
  CHECK_FALSE(page.items.at(0).entry);
  CHECK(loop.clock().instant() - before < 3s);
  CHECK(failed_with(tree.attempt(op::Lookup{tree.handle("/"), "b"}), Errc::unavailable));
}

}  // namespace
}  // namespace nas::test
