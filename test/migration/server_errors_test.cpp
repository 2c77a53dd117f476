// Servers that answer with a transient error, before or after doing what they were asked.

#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

// What clients can see: a line for each file, which begins with its path.
using View = std::set<std::string>;

struct FaultPlan {
  Fault fault;
  std::uint32_t seed = 0;  // Unless it is 0, some of the steps that soon follow the first fail too.
};

struct Trial : SwitchFixture {
  Trial() {
    real.settings.keep_source = 0s;
    const Acl acl{.access = {{AclEntry::Tag::user, 7, 7}}};
    // What the switch makes there must not inherit this.
    b.call(op::SetAcl{b.handle("/"), {.inherited = {{AclEntry::Tag::user, 9, 7}}}});
    start();
    tree.write("/d/plain", "only copy");
    const auto linked = tree.write("/d/sub/linked", "twice named", 8_KiB);
    tree.call(op::Link{linked, tree.handle("/d/sub"), "link"});
    tree.call(op::SetAcl{tree.write("/d/sub/guarded", "secret"), acl});
    tree.call(op::Make{tree.handle("/d"), "symlink", FileType::symlink, {}, "plain"});
    tree.write("/to/taken", "to be replaced");
  }

  void fail_from(int first, FaultPlan plan) {
    real.on_step = [this, first, plan, random = std::mt19937(plan.seed * 1000 + first),
                    count = 0](const Step& step) mutable {
      if (step.backend.empty() || (step.done && plan.fault == Fault::stale)) return Fault::none;
      const auto since = count++ - first;
      struck |= since == 0;
      const bool again = plan.seed > 0 && since > 0 && since < 40 && random() % 6 == 0;
      return since == 0 || again ? plan.fault : Fault::none;
    };
  }

  void let_settle() {
    sleep(5min);
    real.on_step = {};
  }

  View view() {
    View seen;
    for (std::vector<std::string> paths{"/d", "/to"}; !paths.empty();) {
      const auto path = paths.back();
      paths.pop_back();
      const auto [handle, file] = tree.entry(path);
      auto text = fmt::format("{}: id {}, mode {:o}", path, raw(file.file_id), file.mode);
      const auto acl = tree.call(op::GetAcl{handle}).acl;
      for (const auto& entry : acl.access) text += fmt::format(", open to {}", entry.id);
      for (const auto& entry : acl.inherited) text += fmt::format(", children open to {}", entry.id);
      if (file.type == FileType::regular)
        text += fmt::format(", {} links, of {}, hash {}", file.links, file.mtime.time_since_epoch().count(),
                            hash_bytes(tree.read(path)));
      seen.insert(text);
      if (!file.is_directory()) continue;
      for (const auto& name : tree.names(path)) paths.push_back(fmt::format("{}/{}", path, name));
    }
    return seen;
  }

  bool struck = false;
};

View renamed(const View& before, const std::string& from, const std::string& to) {
  View after;
  for (const auto& line : before) {
    if (!line.starts_with(to)) after.insert(line.starts_with(from) ? to + line.substr(from.size()) : line);
  }
  return after;
}

TEST_CASE("a move changes nothing that clients see, whichever requests fail") {
  const bool goes_back = GENERATE(false, true);
  const auto plan =
      GENERATE(FaultPlan{Fault::io_error}, FaultPlan{Fault::io_error, 1}, FaultPlan{Fault::stale});
  for (int step = 0;; ++step) {
    CAPTURE(goes_back, plan.fault, plan.seed, step);
    Trial trial;
    if (goes_back) trial.move("/d", "b");
    const auto before = trial.view();
    const auto ctime = trial.tree.entry("/d").attributes.ctime;
    trial.fail_from(step, plan);
    const auto report = trial.loop.run(trial.real.move({"/d", goes_back ? "a" : "b"}));
    trial.let_settle();
    REQUIRE(trial.view() == before);
    if (plan.seed == 0) REQUIRE(trial.tree.entry("/d").attributes.ctime == ctime);
    if (trial.struck) continue;
    CHECK(report.value().state == MoveState::done);
    break;
  }
}

TEST_CASE("a rename across a junction leaves one name, whichever requests fail") {
  const auto [from, to] = GENERATE(table<std::string, std::string>(
      {{"/d/plain", "/to/new"}, {"/d/plain", "/to/taken"}, {"/d/sub", "/to/new"}}));
  const auto plan = GENERATE(FaultPlan{Fault::io_error}, FaultPlan{Fault::io_error, 1},
                             FaultPlan{Fault::io_error, 2}, FaultPlan{Fault::stale});
  for (int step = 0;; ++step) {
    CAPTURE(plan.fault, plan.seed, step);
    INFO(from << " to " << to);
    Trial trial;
    trial.move("/to", "b");
    trial.sleep(1min);
    const auto before = trial.view();
    const auto request = trial.tree.renaming(from, to);
    trial.fail_from(step, plan);
    const auto answer = trial.tree.attempt(request);
    trial.let_settle();
    REQUIRE(trial.view() == (answer ? renamed(before, from, to) : before));
    if (trial.struck) continue;
    CHECK(answer);
    break;
  }
}

TEST_CASE_METHOD(SwitchFixture, "a file that is listed but cannot be opened fails its move at once") {
  a.write("/d/file", "content");
  start();
  real.on_step = [](const Step& step) {
    return step.backend == "a" && step.request == "Read" ? Fault::stale : Fault::none;
  };
  const auto report = try_move("/d", "b");
  CHECK(report.state == MoveState::failed);
  CHECK_THAT(report.message, Catch::Contains("d/file: a lists it, but does not find it"));
  CHECK(report.ended - report.started < 10s);
}

TEST_CASE("a junction that is removed is gone, whichever request fails") {
  for (int step = 0;; ++step) {
    CAPTURE(step);
    Trial trial;
    const auto directory = trial.tree.make_directory("/empty");
    trial.move("/empty", "b");
    trial.sleep(1min);
    const op::RemoveDirectory request{trial.tree.handle("/"), "empty"};
    trial.fail_from(step, {Fault::io_error});
    const bool removed = trial.tree.attempt(request).has_value();
    trial.let_settle();
    REQUIRE(trial.tree.has("/empty") == !removed);
    REQUIRE(failed_with(trial.tree.attempt(op::GetAttributes{directory}), Errc::stale) == removed);
    if (trial.struck) continue;
    CHECK(removed);
    break;
  }
}

}  // namespace
}  // namespace nas::test
