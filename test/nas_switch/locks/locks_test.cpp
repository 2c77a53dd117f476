#include "nas_switch/limits/locks.hpp"

#include "nas_switch/fs/paths.hpp"
#include "nas_switch/locks/lock_layer.hpp"
#include "nas_switch/locks/property_store.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

// Simulated time cannot wait for a thread.
class InlineWorkers final : public Workers {
  Task<> execute(std::function<void()> job) override { co_return job(); }
};

struct LockFixture : SwitchFixture {
  LockFixture() {
    start();
    reopen();
  }

  void reopen() {
    locks.reset();
    locks = loop.must(WriteLocks::open(workers, loop.clock(), state.path() / "locks.db"));
    layer = make_lock_layer(real.engine().files(), *locks);
  }

  Result<> lock(const std::string& token, const std::string& path, bool deep = false, bool exclusive = true) {
    const auto root = tree.entry(path);
    return loop.run(
        locks->acquire({token, root.handle, path, exclusive, deep, "", "", loop.clock().now() + 1h},
                       deep ? loop.must(files_of_tree(*layer, root)) : std::vector{root.handle}));
  }

  template <class Request>
  Result<typename Request::Reply> attempt(Request request, const std::string& token = "") {
    auto caller = Caller::root();
    caller.lock_tokens = std::make_shared<const std::vector<std::string>>(1, token);
    return loop.run(layer->call(caller, std::move(request)));
  }

  op::Write writing(const std::string& path) { return {tree.handle(path), 0_B, Slice("x")}; }
  bool is_locked(const std::string& path) {
    return failed_with(attempt(op::SetAttributes{tree.handle(path), {.mode = 0755}}), Errc::locked);
  }

  ScratchFolder state{"/dev/shm"};
  InlineWorkers workers;
  std::unique_ptr<WriteLocks> locks;
  std::unique_ptr<RoutedFileSystem> layer;
};

TEST_CASE_METHOD(LockFixture, "only the holder can change, remove or replace a locked file") {
  const auto file = tree.write("/d/file", "content");
  const auto directory = tree.handle("/d");
  tree.write("/d/other", "other");
  REQUIRE(lock("t", "/d/file"));

  CHECK(failed_with(attempt(writing("/d/file"), "another"), Errc::locked));
  CHECK(failed_with(attempt(op::SetAttributes{file, {.size = 0_B}}), Errc::locked));
  CHECK(failed_with(attempt(op::SetAcl{file}), Errc::locked));
  CHECK(failed_with(attempt(op::Create{directory, "file", op::Create::How::unchecked, {.size = 0_B}}),
                    Errc::locked));
  CHECK(failed_with(attempt(op::Remove{directory, "file"}), Errc::locked));
  CHECK(failed_with(attempt(tree.renaming("/d/other", "/d/file")), Errc::locked));
  CHECK(attempt(op::Read{file, 0_B, 9_B})->data.view() == "content");
  CHECK(attempt(writing("/d/other")));

  CHECK(attempt(writing("/d/file"), "t"));
  CHECK(attempt(op::Remove{directory, "file"}, "t"));
  CHECK(!locks->any());
}

TEST_CASE_METHOD(LockFixture, "a lock survives renames, moves, replacement and restarts, until it expires") {
  tree.write("/d/file", "content");
  REQUIRE(lock("t", "/d/file"));
  REQUIRE(attempt(tree.renaming("/d/file", "/d/renamed")));
  move("/d", "b");
  tree.write("/new", "new");
  REQUIRE(attempt(tree.renaming("/new", "/d/renamed"), "t"));
  sleep(30min);
  loop.must(locks->refresh("t", loop.clock().now() + 1h));
  sleep(45min);
  reopen();
  CHECK(is_locked("/d/renamed"));
  CHECK(locks->find("t")->root == tree.handle("/d/renamed"));

  sleep(16min);
  CHECK(!locks->any());
  CHECK(!is_locked("/d/renamed"));
  CHECK(lock("next", "/d/renamed"));
}

TEST_CASE_METHOD(LockFixture, "shared locks go together, and an exclusive one with none") {
  tree.write("/d/file", "content");
  REQUIRE(lock("one", "/d/file", false, false));
  CHECK(lock("two", "/d", true, false));
  CHECK(failed_with(lock("three", "/d/file"), Errc::locked));
  CHECK(failed_with(lock("three", "/", true), Errc::locked));
  CHECK(attempt(writing("/d/file"), "two"));
  CHECK(is_locked("/d/file"));
}

TEST_CASE_METHOD(LockFixture, "a shallow lock on a directory guards its names, not its files") {
  tree.write("/d/file", "content");
  REQUIRE(lock("t", "/d"));
  CHECK(!is_locked("/d/file"));
  CHECK(failed_with(attempt(op::Make{tree.handle("/d"), "new"}), Errc::locked));
  CHECK(failed_with(attempt(tree.renaming("/d/file", "/file")), Errc::locked));
}

TEST_CASE_METHOD(LockFixture, "a deep lock covers just what is below its root, whatever its holder does") {
  std::mt19937_64 random(GENERATE(1, 2, 3));
  tree.write("/in/a/b", "");
  tree.write("/out/a/b", "");
  REQUIRE(lock("t", "/in", true));
  const auto all_paths = [&] {
    std::vector<std::string> paths{"/in", "/out"};
    for (std::size_t i = 0; i < paths.size(); ++i) {
      if (!tree.entry(paths[i]).attributes.is_directory()) continue;
      for (const auto& name : tree.names(paths[i])) paths.push_back(join_path(paths[i], name));
    }
    return paths;
  };
  for (int step = 0; step < 60; ++step) {
    const auto paths = all_paths();
    const auto& place = paths[random() % paths.size()];
    const auto& subject = paths[random() % paths.size()];
    const std::string name(1, "abc"[random() % 3]);
    const auto kind = random() % 6;
    // Many of these fail, which must change nothing either.
    if (kind == 0) attempt(op::Create{tree.handle(place), name}, "t");
    if (kind == 1) attempt(op::Make{tree.handle(place), name}, "t");
    if (kind == 2) attempt(op::Remove{tree.handle(place), name}, "t");
    if (kind > 2 && subject.rfind('/') > 0) attempt(tree.renaming(subject, join_path(place, name)), "t");
    if (step % 20 == 19) reopen();
    for (const auto& path : all_paths()) {
      CAPTURE(step, path);
      REQUIRE(locks->covering(tree.handle(path)).size() == (is_within(path, "/in") ? 1 : 0));
    }
  }
}

TEST_CASE_METHOD(LockFixture, "properties change all at once or not at all, and are durable") {
  const auto open = [&] { return loop.must(PropertyStore::open(workers, state.path() / "properties.db")); };
  const auto one = tree.write("/one", "");
  const auto two = tree.write("/two", "");
  const PropertyName name{"urn:'; --", "name"};
  auto store = open();
  loop.must(store->change(one, {{name, "first"}, {{"", "gone"}, "x"}, {{"", "gone"}}, {name, "second"}}));
  const std::string huge(limits::max_properties_per_file.count(), 'x');
  CHECK(failed_with(loop.run(store->change(one, {{name}, {{"", "huge"}, huge}})), Errc::no_space));

  store = open();
  loop.must(store->copy(one, two));
  loop.must(store->erase(one));
  CHECK(loop.must(store->read({one, two})) == std::vector<Properties>{{}, {{name, "second"}}});
}

}  // namespace
}  // namespace nas::test
