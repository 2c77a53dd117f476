#include <sys/mount.h>

#include "test/system/operations/two_folders.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

// A running switch with /d/file and /e/file on `a`.
struct WithFiles : TwoFolders {
  WithFiles() {
    nas.start();
    auto client = mount();
    for (const auto* directory : {"/d", "/e"}) must(client.make_directories(directory));
    file = must(client.write_file("/d/file", "old"));
    other = must(client.write_file("/e/file", "other"));
  }

  void move_and_change() {
    nas.json({"move", "/d", "--to", "b"});
    must(mount().write_all(file.handle, 0_B, "new"));
  }

  void lose_state() {
    nas.kill();
    fs::remove_all(state);
  }

  void check_served_from(const char* backend) {
    nas.start();
    auto client = mount();
    CHECK(must(client.read_all(file.handle)) == "new");
    const auto found = must(client.look_up("/d/file"));
    CHECK(found.handle == file.handle);
    CHECK(found.attributes.file_id == file.attributes.file_id);
    CHECK(nas.json({"locate", "/d/file"}).at("backend") == backend);
    CHECK(nas.json({"verify"}).at("problems") == boost::json::array{});
  }

  std::string refusal_to_serve() const {
    const auto served = nas.run({"serve"});
    CHECK(served.status == 1);
    return served.errors;
  }

  fs::path reserved_path(const std::string& backend, const std::string& folder) const {
    return nas.folder() / backend / ".nas-switch" / folder;
  }
  static fs::path only_entry(const fs::path& folder) { return *fs::directory_iterator(folder); }

  // Saves the backends' copies of the catalog. The returned function puts them back, as if no later one had
  // been written.
  std::function<void()> freeze_copies() {
    nas.stop().must();
    shell(fmt::format("cd {}; tar cf copies.tar ?/.nas-switch/catalog", shell_word(nas.folder().string())))
        .must();
    nas.start();
    return [this] {
      shell(fmt::format("cd {}; rm -r ?/.nas-switch/catalog; tar xf copies.tar",
                        shell_word(nas.folder().string())))
          .must();
    };
  }

  Entry file;
  Entry other;
  std::string backup = nas.folder() / "backup";
};

TEST_CASE_METHOD(WithFiles, "a lost state folder is rebuilt, with handles, and again after the next move") {
  move_and_change();
  must(mount().rename("/e/file", "/d/crossed"));
  CHECK_THAT(nas.run({"rebuild"}).errors, Contains("another switch is already running"));
  nas.kill();
  CHECK_THAT(nas.run({"rebuild"}).errors, Contains("up to date"));
  lose_state();
  CHECK_THAT(refusal_to_serve(), Contains("nas-switch rebuild"));
  CHECK_THAT(refusal_to_serve(), Contains("nas-switch rebuild"));

  CHECK(nas.json({"rebuild"}).at("doubts") == boost::json::array{});
  check_served_from("b");
  CHECK(must(mount().look_up("/d/crossed")).handle == other.handle);
  CHECK(nas.json({"moves"}).at(0).at("source") == "retired");

  nas.json({"move", "/d", "--to", "a"});
  lose_state();
  nas.json({"rebuild"});
  check_served_from("a");
  CHECK(must(mount().read_all(other.handle)) == "other");
}

TEST_CASE_METHOD(WithFiles, "a backup from before a move serves the new copy, and brings back the log") {
  CHECK_FALSE(fs::exists(reserved_path("a", "")));
  fs::create_directories(state / "shares");
  fs::create_directories(state / "more/deep");
  write_file(state / "shares/block", "passing");
  write_file(state / "more/deep/record", "lasting");
  nas.json({"backup", backup});
  CHECK_FALSE(fs::exists(backup + "/shares"));
  CHECK(nas.run({"backup", backup}).status == 1);
  move_and_change();
  lose_state();

  // The backup is copied back by hand, and so is not checked against the backends.
  fs::copy(backup, state, fs::copy_options::recursive);
  CHECK_THAT(refusal_to_serve(), Contains("nas-switch restore"));

  CHECK_THAT(nas.run({"restore", backup}).must(), Contains("replaced-"));
  CHECK(read_file(state / "more/deep/record") == "lasting");
  check_served_from("b");
  CHECK(nas.json({"log", "--path", "/e"}).at(0).at("op") == "WRITE");
}

TEST_CASE_METHOD(WithFiles, "a backup of a move under way does not copy over what came after") {
  write_file(nas.folder() / "a/d/large", std::string(1 << 20, 'x'));
  configure("migration: {bandwidth: 1KiB/s}");
  nas.restart();
  nas.json({"move", "/d", "--to", "b", "--detach"});
  wait_until("it copies", [&] { return nas.json({"moves"}).at(0).at("state") == "copying"; });
  wait_until("a backend has the catalog", [&] {
    return shell("find " + shell_word(nas.folder().string()) +
                 " -path '*/.nas-switch/catalog/*-*' -size +0 | xargs -r grep -l ^move/1")
               .output != "";
  });
  nas.json({"backup", backup});
  configure();

  SECTION("it had committed") {
    nas.restart();
    wait_until("it is done", [&] { return nas.json({"moves"}).at(0).at("state") == "done"; });
    must(mount().write_all(file.handle, 0_B, "new"));
    lose_state();
    nas.json({"restore", backup});
    check_served_from("b");
  }
  SECTION("it may have") {
    nas.kill();
    run({"python3", "-c", R"(import sqlite3, sys
sqlite3.connect(sys.argv[1]).executescript("""UPDATE revision SET number = number + 1;
  UPDATE records SET value = json_set(value, '$.state', 4) WHERE key = 'move/1'"""))",
         state / "catalog.db"})
        .must();
    for (const auto* name : {"forwarding.db", "forwarding.db-wal"}) fs::remove(state / name);
    CHECK_THAT(nas.run({"rebuild"}).output, Contains("move 1 of /d was about to commit"));
    nas.json({"rebuild", "--force"});
    nas.start();
    CHECK(must(mount().read_file("/d/file")) == "old");
    CHECK(nas.json({"moves"}).at(0).at("state") == "failed");
  }
  SECTION("it had not") {
    must(mount().write_all(file.handle, 0_B, "new"));
    lose_state();
    nas.json({"restore", backup});
    check_served_from("a");
    CHECK(nas.json({"moves"}).at(0).at("state") == "failed");
  }
}

TEST_CASE_METHOD(WithFiles,
                 "copies that lag behind a change stop a rebuild, and a forced one deletes nothing") {
  nas.json({"move", "/e", "--to", "b"});
  const auto thaw = freeze_copies();
  const bool by_rename = GENERATE(false, true);
  must(mount().write_all(file.handle, 0_B, "new"));
  if (by_rename) {
    must(mount().rename("/d", "/e/d"));
  } else {
    nas.json({"move", "/d", "--to", "b"});
  }
  const auto place = nas.json({"locate", by_rename ? "/e/d/file" : "/d/file"});
  lose_state();
  thaw();

  const auto refused = nas.run({"rebuild"});
  CHECK(refused.status == 1);
  CHECK_THAT(refused.output, Contains("holds files that no junction leads to"));
  CHECK_THAT(refusal_to_serve(), Contains("nas-switch rebuild"));

  CHECK_THAT(nas.run({"rebuild", "--force"}).must(), Contains("must mount again"));
  const std::string path = place.at("backend_path").as_string().c_str();
  const auto found = reserved_path(place.at("backend").as_string().c_str(), "found");
  CHECK(read_file(found / ("moved-" + path.substr(path.find("moved/") + 6))) == "new");
  nas.start();
  CHECK(failed_with(mount().read_all(file.handle), Errc::stale));
  CHECK(must(mount().read_file("/e/file")) == "other");

  lose_state();
  CHECK(nas.json({"rebuild"}).at("doubts") == boost::json::array{});
}

TEST_CASE_METHOD(WithFiles, "a move whose table is gone keeps its new place, and its old copy") {
  move_and_change();
  lose_state();
  fs::remove(only_entry(reserved_path("b", "tables")));
  CHECK_THAT(nas.run({"rebuild"}).output, Contains("is not whole"));
  nas.json({"rebuild", "--force"});
  nas.start();
  CHECK(failed_with(mount().read_all(file.handle), Errc::stale));
  CHECK(must(mount().read_file("/d/file")) == "new");
  CHECK(nas.json({"moves"}).at(0).at("source") == "kept");
}

TEST_CASE_METHOD(WithFiles,
                 "what a newer release has stored is refused by name, and so is a damaged backup") {
  move_and_change();
  nas.json({"backup", backup});
  nas.stop().must();

  std::size_t databases = 0;
  for (const auto& entry : fs::directory_iterator(backup)) {
    const auto name = entry.path().filename();
    auto bytes = name == "manifest" ? "" : read_file(state / name);
    if (!bytes.starts_with("SQLite")) continue;
    ++databases;
    constexpr std::size_t user_version_last_byte = 63;
    const auto version = std::exchange(bytes[user_version_last_byte], 99);
    write_file(state / name, bytes);
    CHECK_THAT(refusal_to_serve(), Contains(name.string() + ": has format 99"));
    bytes[user_version_last_byte] = version;
    write_file(state / name, bytes);
  }
  CHECK(databases >= 6);

  const auto with_format_2 = [](const fs::path& path, const std::function<std::string()>& attempt) {
    const auto text = read_file(path);
    write_file(path, std::string(text).replace(text.find("1\n"), 1, "2"));
    CHECK_THAT(attempt(), Contains("has format 2") && Contains("use the release that wrote it"));
    write_file(path, text);
  };
  with_format_2(backup + "/manifest", [&] { return nas.run({"restore", backup}).errors; });
  write_file(backup + "/catalog.db", "damaged");
  CHECK_THAT(nas.run({"restore", backup}).errors, Contains("catalog.db is missing or has changed"));
  check_served_from("b");

  lose_state();
  fs::remove_all(reserved_path("a", "catalog"));
  std::vector<fs::path> copies(fs::directory_iterator(reserved_path("b", "catalog")), {});
  const auto newest = std::ranges::max(copies, {}, [](const fs::path& copy) {
    return copy.extension() == ".new" ? 0 : std::stoi(copy.string().substr(copy.string().rfind('-') + 1));
  });
  with_format_2(newest, [&] { return nas.run({"rebuild"}).errors; });
  with_format_2(only_entry(reserved_path("b", "tables")), [&] { return nas.run({"rebuild"}).errors; });
}

TEST_CASE_METHOD(WithFiles, "a full state disk stops logging and moves, but not file service") {
  nas.kill();
  fs::remove_all(state);
  fs::create_directory(state);
  REQUIRE(::mount("state", state.c_str(), "tmpfs", 0, "size=16m") == 0);
  const std::unique_ptr<const char, void (*)(const char*)> mounted(
      state.c_str(), [](const char* path) { umount2(path, MNT_DETACH); });
  nas.start();
  auto client = mount();
  nas.json({"move", "/d", "--to", "b"});

  const auto fill = [&] { shell("cat /dev/zero >>" + shell_word((state / "filler").string())); };
  fill();
  wait_until("status says so", [&] {
    return problems().find("is full, so logging and moves have stopped") != std::string::npos;
  });
  CHECK_THAT(nas.run({"move", "/e", "--to", "b"}).errors, Contains("is full"));
  CHECK(curl("/d/file",
             {"-XPROPPATCH", "-d",
              "<propertyupdate xmlns='DAV:'><set><prop><a xmlns='urn:a'/></prop></set></propertyupdate>"}) ==
        207);
  nas.restart();
  client = mount();

  fill();
  for (int count = 0; count < 30; ++count) {
    const auto path = fmt::format("/d/{}", count);
    REQUIRE(curl(path, {"-XPUT", "-d", "content"}) == 201);
    REQUIRE(must(client.read_file(path)) == "content");
    must(client.write_file(path, "changed"));
  }
  const auto renamed = client.rename("/d/0", "/e/0");
  CHECK((renamed || failed_with(renamed, Errc::cross_backend)));
  CHECK(curl("/d/1", {"-XMOVE", "-H", "Destination: /d/renamed"}) == 201);
  CHECK(curl("/d/3", {"-XCOPY", "-H", "Destination: /e/3"}) == 201);
  CHECK(curl("/d/2", {"-XDELETE"}) == 204);

  fs::remove(state / "filler");
  wait_until("all is well", [&] { return problems() == "[]"; });
  CHECK_FALSE(nas.json({"log", "--path", "/d/29"}).as_array().empty());
  nas.json({"move", "/e", "--to", "b"});
}

}  // namespace
}  // namespace nas::test
