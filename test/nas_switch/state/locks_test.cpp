#include "nas_switch/limits/locks.hpp"

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/sqlite/database.hpp"
#include "nas_switch/state/file_properties.hpp"
#include "nas_switch/state/lock_layer.hpp"
#include "nas_switch/state/old_databases.hpp"
#include "test/memory/switch_fixture.hpp"
#include "test/support/inline_workers.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

struct LockFixture : SwitchFixture {
  LockFixture() { reopen(); }

  void reopen() {
    if (locks) loop.run(real.stop());
    start();
    locks = std::make_unique<WriteLocks>(real.engine().files(), loop.clock());
    layer = make_lock_layer(real.engine().files(), *locks);
  }

  std::vector<Handle> ancestors_of(const std::string& path) {
    std::vector<Handle> found;
    for (std::size_t at = 0; path != "/" && at != path.npos; at = path.find('/', at + 1)) {
      found.push_back(tree.handle(path.substr(0, at + 1)));
    }
    return found;
  }

  Result<> lock(const std::string& token, const std::string& path, bool deep = false, bool exclusive = true) {
    const WriteLock wanted{token, tree.handle(path), path, exclusive, deep, "", "", loop.clock().now() + 1h};
    return loop.run(locks->acquire(wanted, ancestors_of(path)));
  }

  WriteLocks::Locks covering(const std::string& path) {
    return loop.must(locks->covering(tree.handle(path)));
  }

  void refresh(const std::string& path) {
    auto held = covering(path).at(0);
    held.expires = loop.clock().now() + 1h;
    loop.must(locks->refresh(held, ancestors_of(path)));
  }

  static Caller holder_of(const std::string& token) {
    auto caller = Caller::root();
    caller.lock_tokens = std::make_shared<const std::vector<std::string>>(1, token);
    return caller;
  }

  bool may_move(const std::string& path, const std::string& token = "") {
    return loop.run(locks->check_below(holder_of(token), tree.handle(path))).has_value();
  }

  template <class Request>
  Result<typename Request::Reply> attempt(Request request, const std::string& token = "") {
    return loop.run(layer->call(holder_of(token), std::move(request)));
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
  CHECK(loop.must(locks->covering(file)).empty());
}

TEST_CASE_METHOD(LockFixture, "a lock survives renames, moves, replacement and restarts, until it expires") {
  tree.write("/d/file", "content");
  REQUIRE(lock("t", "/d/file"));
  REQUIRE(attempt(tree.renaming("/d/file", "/d/renamed")));
  move("/d", "b");
  tree.write("/new", "new");
  REQUIRE(attempt(tree.renaming("/new", "/d/renamed"), "t"));
  sleep(30min);
  refresh("/d/renamed");
  sleep(45min);
  reopen();
  CHECK(is_locked("/d/renamed"));
  CHECK(covering("/d/renamed").at(0).root == tree.handle("/d/renamed"));

  sleep(16min);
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
  CHECK(covering("/").empty());
}

TEST_CASE_METHOD(LockFixture, "a deep lock is refreshed and released on all its files, through any of them") {
  tree.write("/d/e/file", "content");
  tree.write("/d/other", "content");
  REQUIRE(lock("t", "/d", true));
  sleep(50min);
  refresh("/d/other");
  sleep(50min);
  CHECK(is_locked("/d/e/file"));
  loop.must(locks->release(covering("/d/e/file").at(0)));
  for (const auto* path : {"/d", "/d/e", "/d/e/file", "/d/other"}) CHECK(!is_locked(path));
}

TEST_CASE_METHOD(LockFixture, "of two locks that are taken at once, at most one stays") {
  for (int file = 0; file < 5; ++file) tree.write(fmt::format("/d/e/{}", file), "");
  const std::array paths{"/d", GENERATE("/d", "/d/e", "/d/e/3")};
  std::vector<WriteLock> wanted;
  for (const auto* path : paths) {
    wanted.push_back({std::to_string(wanted.size()), tree.handle(path), path, true, true, "", "",
                      loop.clock().now() + 1h});
  }
  CHECK(failed_with(
      loop.run(for_each_index(2, 2, [&](std::size_t at) { return locks->acquire(wanted[at], {}); })),
      Errc::locked));
  const auto winner = covering("/d/e/3").at(0);
  CHECK(covering("/d/e/3").size() == 1);
  CHECK(is_locked("/d") == (winner.path == "/d"));
}

TEST_CASE_METHOD(LockFixture, "a directory knows of the locks below it for as long as they last") {
  tree.write("/d/e/file", "content");
  tree.write("/d/free/file", "content");
  REQUIRE(lock("t", "/d/e/file"));
  for (int hour = 0; hour < 4; ++hour) {
    sleep(55min);
    refresh("/d/e/file");
  }
  CHECK(!may_move("/d"));
  CHECK(may_move("/d", "t"));
  CHECK(may_move("/d/free"));
  sleep(61min);
  CHECK(may_move("/d"));
}

TEST_CASE_METHOD(LockFixture,
                 "the databases of the first release are imported, also if that is interrupted") {
  const auto file = tree.write("/d/file", "content");
  const auto expired = tree.write("/expired", "content");
  const sqlite::Blob blob{file.view()};
  const auto create = [&](const char* name, std::string_view tables) {
    return sqlite::Database::open(state.path() / name, {1, tables}, sqlite::Database::Durability::relaxed)
        .value();
  };
  std::vector<Handle> many;
  {
    auto old = create("locks.db", R"(
      CREATE TABLE locks (
        token TEXT PRIMARY KEY, root BLOB NOT NULL, path BLOB NOT NULL, exclusive INTEGER NOT NULL,
        deep INTEGER NOT NULL, holder TEXT NOT NULL, note TEXT NOT NULL, expires INTEGER NOT NULL
      ) WITHOUT ROWID;
      CREATE TABLE covered (token TEXT, file BLOB, PRIMARY KEY (token, file)) WITHOUT ROWID;)");
    old.run(
        "INSERT INTO locks VALUES ('t', ?1, '/d/file', 1, 0, 'ann', '<owner/>', ?2), ('u', ?3, '/expired', "
        "1, 0, '', '', 1)",
        blob, loop.clock().now() + 1h, sqlite::Blob{expired.view()});
    old.run("INSERT INTO covered VALUES ('t', ?), ('t', x'00'), ('u', ?)", blob,
            sqlite::Blob{expired.view()});
    old = create("properties.db", R"(
      CREATE TABLE properties (
        file BLOB, space TEXT, name TEXT, value TEXT NOT NULL, PRIMARY KEY (file, space, name)
      ) WITHOUT ROWID;)");
    old.run("INSERT INTO properties VALUES (x'00', '', 'gone', '')");
    while (many.size() <= limits::state_changes_in_flight) {
      many.push_back(tree.write(fmt::format("/many/{}", many.size()), ""));
      old.run("INSERT INTO properties VALUES (?1, 'urn:x', 'a', '1'), (?1, 'urn:x', 'b', '2')",
              sqlite::Blob{many.back().view()});
    }
  }
  const auto run_import = [&] {
    return loop.run(import_old_databases(real.engine().files(), loop.clock(), workers, state.path()));
  };
  // The rename is the last step, and fails on a folder.
  std::filesystem::create_directory(state.path() / GENERATE("locks.db.old", "properties.db.old"));
  CHECK(!run_import());
  for (const auto* name : {"locks.db.old", "properties.db.old"}) std::filesystem::remove(state.path() / name);
  reopen();
  REQUIRE(run_import());

  REQUIRE(covering("/d/file").size() == 1);
  CHECK(covering("/d/file")[0].owner_description == "<owner/>");
  CHECK(failed_with(attempt(writing("/d/file"), claim_of("t", "bob")), Errc::locked));
  CHECK(attempt(writing("/d/file"), claim_of("t", "ann")));
  CHECK(!may_move("/d"));
  CHECK(!is_locked("/expired"));
  FileProperties properties(layer->file_state());
  const Properties both{{{"urn:x", "a"}, "1"}, {{"urn:x", "b"}, "2"}};
  CHECK(loop.must(properties.read(many)) == std::vector(many.size(), both));
  loop.must(properties.erase(many[0]));
  REQUIRE(run_import());
  CHECK(loop.must(properties.read({many[0]})).at(0).empty());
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
      REQUIRE(covering(path).size() == (is_within(path, "/in") ? 1 : 0));
    }
  }
}

TEST_CASE_METHOD(LockFixture, "properties change all at once or not at all, and are durable") {
  const auto open = [&] { return std::make_unique<FileProperties>(layer->file_state()); };
  const auto one = tree.write("/one", "");
  const auto two = tree.write("/two", "");
  const PropertyName name{"urn:'; --", "name"};
  auto properties = open();
  loop.must(
      properties->change(one, {{name, "first"}, {{"", "gone"}, "x"}, {{"", "gone"}}, {name, "second"}}));
  const std::string huge(limits::max_properties_per_file.count(), 'x');
  CHECK(failed_with(loop.run(properties->change(one, {{name}, {{"", "huge"}, huge}})), Errc::no_space));

  reopen();
  properties = open();
  loop.must(properties->copy(one, two));
  loop.must(properties->erase(one));
  CHECK(loop.must(properties->read({one, two})) == std::vector<Properties>{{}, {{name, "second"}}});
}

TEST_CASE_METHOD(LockFixture, "damaged properties are copied as they are, so that their file can be saved") {
  tree.write("/old", "");
  tree.write("/new", "");
  auto& files = layer->file_state();
  const StateRecords damaged{{"", "cut short"}};
  loop.must(files.update(tree.handle("/old"), state_op::ReplaceProperties{damaged}));
  FileProperties properties(files);
  REQUIRE_FALSE(loop.run(properties.read({tree.handle("/old")})));

  CHECK(loop.must(properties.copy(tree.handle("/old"), tree.handle("/new"))));
  CHECK(loop.must(files.read_one(StateKind::properties, tree.handle("/new"))).at(0).value == "cut short");
}

}  // namespace
}  // namespace nas::test
