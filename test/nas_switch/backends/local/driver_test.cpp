#include <random>
#include <thread>

#include <fcntl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "nas_switch/backends/local/acl.hpp"
#include "nas_switch/fs/permissions.hpp"
#include "test/contract/contract.hpp"
#include "test/nas_switch/backends/local/local_fixture.hpp"
#include "test/rig/must.hpp"

namespace nas::test {

namespace fs = std::filesystem;

TEST_CASE("file:// keeps the contract") {
  const auto uid = GENERATE(uid_t{0}, service_user);
  CAPTURE(uid);
  const RunningAs user(uid);
  LocalFixture local;
  check_contract(local.loop, *local.driver,
                 {.devices = uid == 0, .extended_attributes = true, .restart = [&]() -> FileSystem& {
                    return local.restart();
                  }});
}

TEST_CASE("A local backend cannot be left") {
  const RunningAs user(GENERATE(uid_t{0}, service_user));
  LocalFixture local;
  auto& s = local.s;
  const auto outside = local.scratch.path() / "outside";
  fs::create_directory(outside);
  write_file(outside / "file", "untouched");
  const auto mode = fs::status(outside / "file").permissions();

  SECTION("through a symlink") {
    const auto to_file =
        s.call(op::Make{s.top, "file", FileType::symlink, {}, outside / "file"}).entry.handle;
    const auto to_folder = s.call(op::Make{s.top, "folder", FileType::symlink, {}, outside}).entry.handle;
    CHECK(s.outcome(op::Read{to_file, 0_B, 9_B}) == Errc::invalid);
    CHECK(s.outcome(write_request(to_file)) == Errc::invalid);
    CHECK(s.outcome(op::SetAttributes{to_file, {.size = 0_B}}) == Errc::invalid);
    CHECK(s.outcome(op::Create{s.top, "file", op::Create::How::unchecked, {.size = 0_B}}) == Errc::exists);
    s.call(op::SetAttributes{to_file, {.mode = 0777, .mtime = Timestamp()}});
    CHECK(s.call(op::Link{to_file, s.top, "link"}).attributes->type == FileType::symlink);
    CHECK(s.outcome(op::Lookup{to_folder, "file"}) == Errc::not_directory);
    CHECK(s.outcome(op::List{to_folder}) == Errc::not_directory);
    CHECK(s.outcome(op::Lookup{s.top, "folder/file"}) == Errc::invalid);
    CHECK(s.outcome(op::Lookup{s.top, std::string("..\0", 3)}) == Errc::invalid);
  }
  SECTION("through a directory that has become a symlink") {
    const auto file = s.file(s.directory(s.top, "directory"), "file");
    fs::rename(local.disk / "directory", local.disk / "renamed");
    fs::create_symlink(outside, local.disk / "directory");
    s.call(write_request(file, "inside"));
    CHECK(read_file(local.disk / "renamed/file") == "inside");
  }
  SECTION("from a directory that has been taken out of it") {
    const auto directory = s.directory(s.top, "directory");
    fs::rename(local.disk / "directory", outside / "directory");
    CHECK(s.outcome(op::Lookup{directory, ".."}) == Errc::stale);
  }
  CHECK(read_file(outside / "file") == "untouched");
  CHECK(fs::status(outside / "file").permissions() == mode);
  CHECK(fs::hard_link_count(outside / "file") == 1);
  CHECK(fs::last_write_time(outside / "file") > fs::file_time_type::clock::now() - std::chrono::hours(1));
}

TEST_CASE("A local backend refuses a mount below its root, and reports a full disk") {
  LocalFixture local;
  auto& s = local.s;
  const auto small = local.disk / "small";
  fs::create_directory(small);
  REQUIRE(mount("small", small.c_str(), "tmpfs", 0, "size=64k") == 0);
  CHECK(s.outcome(op::Lookup{s.top, "small"}) == Errc::access_denied);

  local.disk = small;
  local.restart();
  const auto file = s.file(s.call(op::GetRoot{}), "file");
  CHECK(s.call(write_request(file, std::string(100'000, 'x'))).written == 64_KiB);
  CHECK(s.outcome(op::Write{file, 64_KiB, Slice(std::string("x"))}) == Errc::no_space);
  CHECK(s.outcome(op::Write{file, Bytes::max(), Slice(std::string("x"))}) == Errc::file_too_big);
  CHECK(s.call(op::Read{file, Bytes::max(), Bytes::max()}).end_of_file);
  CHECK(umount2(small.c_str(), MNT_DETACH) == 0);
}

TEST_CASE("A local backend waits for its folder, and refuses calls once stopped") {
  LocalFixture local;
  fs::remove(local.disk);
  local.restart();
  CHECK(local.s.outcome(op::GetRoot{}) == Errc::unavailable);
  CHECK_THAT(local.driver->last_error().value_or(""),
             Catch::Contains(local.disk.string() + ": no such folder"));
  fs::create_directory(local.disk);
  CHECK(local.s.outcome(op::GetRoot{}) == success);
  CHECK_FALSE(local.driver->last_error());
  local.loop.run(local.driver->stop());
  CHECK(local.s.outcome(op::GetRoot{}) == Errc::unavailable);
}

TEST_CASE("Without root, files stay plain and harmless on disk") {
  const RunningAs user(service_user);
  LocalFixture local;
  auto& s = local.s;
  CHECK(s.attributes(s.file(s.top, "program", 04755)).mode == 04755);
  CHECK(fs::status(local.disk / "program").permissions() == fs::perms{0755});

  const auto link =
      s.call(op::Make{s.top, "link", FileType::symlink, {.uid = alice.uid}, "program"}).entry.handle;
  CHECK(fs::read_symlink(local.disk / "link") == "program");
  local.restart();
  CHECK(s.attributes(link).uid == alice.uid);
  s.call(op::Remove{s.top, "link"});
  CHECK(fs::is_empty(local.scratch.path() / "state/local"));

  write_file(local.disk / "old", "was here before");
  fs::permissions(local.disk / "old", fs::perms{0444});
  const auto old = s.find(s.top, "old");
  s.call(write_request(old, "is  "), {Uid{service_user}, Gid{service_user}});
  CHECK(s.read(old) == "is  here before");
  CHECK(s.attributes(old).mode == 0444);
}

TEST_CASE("Without root, another user's file cannot be given away") {
  std::optional<RunningAs> user(service_user);
  LocalFixture local;
  user.reset();
  write_file(local.disk / "foreign", "root's");
  user.emplace(service_user);
  const auto file = local.s.find(local.s.top, "foreign");
  CHECK(local.s.outcome(op::SetAttributes{file, {.uid = alice.uid}}) == Errc::not_permitted);
  CHECK(local.s.attributes(file).uid == Uid::root);
}

TEST_CASE("Remembered owners and ACLs give way to changes, and evicted data is read from the disk") {
  const RunningAs user(GENERATE(uid_t{0}, service_user));
  LocalFixture local;
  auto& s = local.s;
  const auto file = s.file(s.top, "file");
  const std::string content(300'000, 'x');
  s.call(write_request(file, content));
  std::this_thread::sleep_for(std::chrono::milliseconds(50));
  for (int round = 0; round < 3; ++round) {
    CHECK((s.call(op::Read{file, 0_B, 1_MiB}, bob).data.view() == content));
    const auto opened = must(local::Descriptor::own(open((local.disk / "file").c_str(), O_RDONLY)));
    posix_fadvise(opened.number(), 100'000, 0, POSIX_FADV_DONTNEED);
  }
  using Tag = AclEntry::Tag;
  s.call(op::SetAcl{file,
                    {{{Tag::owner, 0, 6},
                      {Tag::user, raw(bob.uid), 0},
                      {Tag::owning_group, 0, 4},
                      {Tag::mask, 0, 4},
                      {Tag::other, 0, 4}}}});
  CHECK(s.refuses(op::Read{file, 0_B, 1_B}, bob));
  s.call(op::SetAttributes{file, {.uid = bob.uid}});
  CHECK(s.attributes(file).uid == bob.uid);
}

TEST_CASE("Permissions are decided as the kernel decides them") {
  using Tag = AclEntry::Tag;
  LocalFixture local;
  write_file(local.disk / "file", "");
  auto node = must(local::Node::of(local::Descriptor::own(open((local.disk / "file").c_str(), O_PATH))));
  REQUIRE(fchownat(node.descriptor.number(), "", 1, 1, AT_EMPTY_PATH) == 0);
  std::mt19937 random(1);
  const auto pick = [&](std::uint32_t count) { return static_cast<std::uint32_t>(random() % count); };
  for (int round = 0; round < 3000; ++round) {
    std::vector<AclEntry> acl{
        {Tag::owner, 0, pick(8)}, {Tag::owning_group, 0, pick(8)}, {Tag::other, 0, pick(8)}};
    if (pick(4) != 0) {
      acl.insert(
          acl.end(),
          {{Tag::user, 1 + pick(4), pick(8)}, {Tag::group, 1 + pick(4), pick(8)}, {Tag::mask, 0, pick(8)}});
    }
    must(local::write_acl(node, local::AclKind::access, acl));
    must(node.read_status());
    Caller caller{Uid{pick(5)}, Gid{1 + pick(4)}};
    caller.groups.add(Gid{1 + pick(4)});
    const Mode wanted = 1 + pick(7);
    const bool ours = permissions::permits(caller, node.attributes,
                                           must(local::read_acl(node, local::AclKind::access)), wanted);
    const local::Impersonation as_caller(true, caller);
    CAPTURE(round);
    REQUIRE(ours == (faccessat(node.descriptor.number(), "", static_cast<int>(wanted),
                               AT_EACCESS | AT_EMPTY_PATH) == 0));
  }
}

}  // namespace nas::test
