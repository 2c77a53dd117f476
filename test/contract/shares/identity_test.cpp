#include <sys/mount.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/sqlite/database.hpp"
#include "test/contract/shares/mounted_share.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;

// Leaves the index and the server as a release without markers had them.
void strip_identity(MountedShare& share) {
  share.driver.reset();
  auto index = must(
      sqlite::Database::open(share.state() / "index.db", {1, ""}, sqlite::Database::Durability::relaxed));
  for (const auto* statement :
       {"DROP TRIGGER file_erased", "DROP TABLE details", "DROP TABLE missing", "DROP TABLE facts"})
    index.run(statement);
  for (const auto& entry : fs::directory_iterator(share.server.folder()))
    if (share::kind_of_reserved(entry.path().filename().string()) == share::ReservedName::marker)
      fs::remove(entry);
}

}  // namespace

TEST_CASE("An empty or swapped share is down, takes nothing, and is served again when it is back") {
  const auto [kind, is_swapped, is_older] = GENERATE(table<Kind, bool, bool>({{Kind::samba, false, false},
                                                                              {Kind::samba, true, true},
                                                                              {Kind::apache, true, false},
                                                                              {Kind::nginx, false, true},
                                                                              {Kind::rclone, false, false}}));
  MountedShare share(kind);
  auto& s = share.subject;
  const auto file = s.file(s.directory(s.top, "directory", 0777), "file", 0600, alice);
  s.write(file, "flushed");
  must(share.flush(file));
  must(share.flush(s.top));
  s.write(file, "SPOOL");
  share.driver.reset();
  if (is_older) strip_identity(share);

  const ScratchFolder other;
  if (is_swapped) {
    fs::create_directory(other.path() / "directory");
    write_file(other.path() / "directory/file", "foreign");
  }
  share.server.mount(other.path());
  share.reopen();
  share.wait_for_last_error(is_swapped ? "is not the one" : "is empty");
  CHECK(s.outcome(op::List{s.top}) == Errc::unavailable);
  CHECK(s.outcome(op::Read{file, 0_B, 9_B}) == Errc::unavailable);
  CHECK(s.outcome(op::Create{s.top, "new"}) == Errc::unavailable);
  CHECK(std::distance(fs::recursive_directory_iterator(other.path()), {}) == (is_swapped ? 2 : 0));

  share.server.unmount();
  share.wait_for_health();
  CHECK(share.at("directory/file") == file);
  CHECK(s.attributes(file).uid == alice.uid);
  must(share.flush(file));
  CHECK(read_file(share.on_disk("directory/file")) == "SPOOLed");
  CHECK(share.problems().empty());
}

TEST_CASE(
    "A disk that goes from under a running server is noticed by the next request, and an admin can accept "
    "another") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  s.file(s.top, "file");
  must(share.flush(s.top));
  const auto attributes = read_file(share.on_disk(".nas-switch-attributes"));
  run({"mount", "-t", "tmpfs", "other", share.server.folder()}).must();
  // As if it had been on its way at that moment.
  share.put(".nas-switch-attributes", attributes);
  CHECK(s.outcome(op::Create{s.top, "new"}) == Errc::unavailable);
  CHECK(std::distance(fs::directory_iterator(share.server.folder()), {}) == 1);
  const auto last_error = share.driver->last_error().value();
  const auto marker = last_error.substr(last_error.find(".nas-switch"));
  share.put(marker.substr(0, marker.find(' ')), "");
  share.wait_for_health();
  CHECK(s.names(s.top).empty());
  umount2(share.server.folder().c_str(), MNT_DETACH);
}

TEST_CASE("A disk that goes is noticed although rclone still lists its files") {
  MountedShare share(Kind::rclone);
  auto& s = share.subject;
  const auto file = s.file(s.top, "file");
  must(share.flush(s.top));
  run({"mount", "-t", "tmpfs", "other", share.server.folder()}).must();
  CHECK(s.outcome(op::Create{s.top, "new"}) == Errc::unavailable);
  CHECK_THAT(share.driver->last_error().value_or(""), Catch::Contains("mount"));
  CHECK(fs::is_empty(share.server.folder()));
  umount2(share.server.folder().c_str(), MNT_DETACH);
  share.wait_for_health();
  CHECK(share.at("file") == file);
}

TEST_CASE("A share that cannot be written is recognised by its files") {
  MountedShare share(GENERATE(Kind::samba, Kind::nginx), "", [](MountedShare& early) {
    early.put("directory/file");
    early.put("directory/brief");
    for (const auto* folder : {"", "directory"}) fs::permissions(early.on_disk(folder), fs::perms{0755});
  });
  auto& s = share.subject;
  const auto file = share.at("directory/file");
  fs::remove(share.on_disk("directory/brief"));
  write_file(share.on_disk("directory/file"), "changed there");
  CHECK(s.read(file) == "changed there");
  CHECK(s.names(share.at("directory")) == Names{"file"});

  const ScratchFolder empty;
  share.server.mount(empty.path());
  share.reopen();
  share.wait_for_last_error("is empty");
  share.server.unmount();
  share.wait_for_health();
  CHECK(share.at("directory/file") == file);
  CHECK(share.problems().empty());
}

TEST_CASE("A folder that vanishes for a while comes back with its ids and owners") {
  MountedShare share(GENERATE(Kind::samba, Kind::apache));
  auto& s = share.subject;
  const auto directory = s.directory(s.top, "directory", 0777);
  const auto file = s.file(s.directory(directory, "inner", 0777), "file", 0600, alice);
  const ScratchFolder away;
  const bool is_mount_point = GENERATE(false, true);
  share.driver.reset();
  if (is_mount_point) {
    run({"mount", "-t", "tmpfs", "bare", share.on_disk("directory")}).must();
  } else {
    fs::rename(share.on_disk("directory"), away.path() / "directory");
  }
  share.reopen();
  CHECK(s.names(is_mount_point ? directory : s.top).empty());
  CHECK(s.outcome(op::GetAttributes{file}) == Errc::stale);
  s.file(s.top, "meanwhile");
  s.call(op::Flush{s.top});
  share.reopen();
  if (is_mount_point) {
    CHECK(fs::is_empty(share.on_disk("directory")));
    umount2(share.on_disk("directory").c_str(), MNT_DETACH);
  } else {
    fs::rename(away.path() / "directory", share.on_disk("directory"));
  }
  CHECK(s.attributes(file).uid == alice.uid);
  CHECK(share.at("directory/inner/file") == file);
  CHECK(s.attributes(directory).mode == 0777);
}

TEST_CASE("A spooled file that comes back with an old state folder is not uploaded over its replacement") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  const auto replacement = s.file(s.top, "new");
  s.write(replacement, "new bytes");
  REQUIRE(share.flush(replacement));
  s.write(s.file(s.top, "file"), "old bytes");
  share.driver.reset();
  const ScratchFolder snapshot;
  fs::copy(share.state(), snapshot.path(), fs::copy_options::recursive);
  share.reopen();
  s.call(op::Rename{s.top, "new", s.top, "file"});
  share.driver.reset();

  fs::remove_all(share.state());
  fs::copy(snapshot.path(), share.state(), fs::copy_options::recursive);
  share.reopen();
  CHECK(s.read(share.at("file")) == "new bytes");
  CHECK(read_file(share.on_disk("file")) == "new bytes");
}

TEST_CASE(
    "A spooled file whose name has gone while the switch was stopped becomes an orphan, not a second file") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  const auto folder = s.directory(s.top, "folder");
  s.file(folder, "other");
  const auto file = s.file(folder, "file");
  s.write(file, "content");
  share.driver.reset();
  fs::rename(share.on_disk("folder/file"), share.on_disk("renamed"));
  share.reopen();

  CHECK(s.outcome(op::GetAttributes{file}) == Errc::stale);
  share.wait_for_problem(".orphan");
  CHECK(read_file(*fs::directory_iterator(share.state() / "spool")) == "content");
  CHECK_FALSE(fs::exists(share.on_disk("folder/file")));
}

TEST_CASE("Nothing is uploaded to a bare mount point inside a share") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  const auto file = s.file(s.directory(s.directory(s.top, "disk"), "inner"), "file");
  s.write(file, "content");
  run({"mount", "-t", "tmpfs", "bare", share.on_disk("disk")}).must();
  CHECK(!share.flush(file));
  CHECK_THAT(share.problems(), Catch::Contains("not mounted"));
  CHECK(fs::is_empty(share.on_disk("disk")));
  umount2(share.on_disk("disk").c_str(), MNT_DETACH);
  must(share.flush(file));
  CHECK(read_file(share.on_disk("disk/inner/file")) == "content");
}

}  // namespace nas::test
