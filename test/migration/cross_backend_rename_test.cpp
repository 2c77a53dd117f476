// Renames across junctions.

#include <catch2/catch.hpp>

#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

TEST_CASE_METHOD(SwitchFixture,
                 "a rename across a junction that a server does not complete leaves the one old name") {
  start();
  const auto file = tree.write("/from/f", "only copy");
  tree.make_directory("/to");
  move("/to", "b");
  const auto request = tree.renaming("/from/f", "/to/f");
  SECTION("the target loses what was staged") {
    real.on_step = [&, lost = false](const Step& step) mutable {
      if (step.backend != "a" || step.request != "Rename" || std::exchange(lost, true)) return Fault::none;
      auto& target = real.backend("b");
      auto at = *target.run(op::GetRoot{});
      for (const auto* name : {".nas-switch", "incoming"})
        at = target.run(op::Lookup{at, name})->entry.handle;
      target.run(op::Remove{target.run(op::List{at})->items[0].entry->handle, "file"}).value();
      return Fault::none;
    };
    CHECK(failed_with(tree.attempt(request), Errc::io));
  }
  SECTION("the source cannot give up the name") {
    a.write("/.nas-switch/moved", "not a folder");
    CHECK(failed_with(tree.attempt(request), Errc::cross_backend));
  }
  CHECK(tree.handle("/from/f") == file);
  CHECK(tree.read("/from/f") == "only copy");
  CHECK(tree.names("/to").empty());
}

TEST_CASE_METHOD(SwitchFixture, "a new name need not be one that the old backend can hold") {
  const std::string inside = GENERATE("", "/f");
  real.backend("a").traits.max_name_length = 50;
  start();
  tree.write("/old" + inside, "data");
  tree.make_directory("/to");
  move("/to", "b");
  const auto path = "/to/" + std::string(100, 'n');
  tree.call(tree.renaming("/old", path));
  CHECK(tree.read(path + inside) == "data");
  CHECK(problems().empty());
}

TEST_CASE_METHOD(SwitchFixture,
                 "what is written directly to a file while it is renamed across a junction goes with it") {
  start();
  tree.write("/f", "first");
  tree.make_directory("/to");
  move("/to", "b");
  const op::Write append{a.handle("/f"), 5_B, Slice(" second"), Stability::file};
  const auto request = tree.renaming("/f", "/to/f");
  real.on_step = [&, appended = false](const Step& step) mutable {
    if (step.request == "Write" && !std::exchange(appended, true)) real.backend("a").run(append).value();
    return Fault::none;
  };
  tree.call(request);
  CHECK(tree.read("/to/f") == "first second");
}

TEST_CASE_METHOD(SwitchFixture,
                 "a stub has its directory's ACL, by which its server decides who may rename it") {
  start();
  const Acl first{.access = {{AclEntry::Tag::user, 7, 7}}};
  const Acl second{.access = {{AclEntry::Tag::user, 8, 7}}};
  const auto directory = tree.make_directory("/d");
  tree.call(op::SetAcl{directory, first});
  tree.make_directory("/to");
  move("/to", "b");
  tree.call(tree.renaming("/d", "/to/d"));
  const auto stub = b.handle(locate("/to").backend_path + "/d");
  CHECK(b.call(op::GetAcl{stub}).acl == first);
  tree.call(op::SetAcl{directory, second});
  CHECK(b.call(op::GetAcl{stub}).acl == second);
}

}  // namespace
}  // namespace nas::test
