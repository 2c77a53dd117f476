#include <sys/mount.h>

#include "test/nas_switch/backends/local/local_fixture.hpp"

namespace nas::test {

namespace fs = std::filesystem;

namespace {

void bind(const fs::path& disk, const fs::path& place) {
  REQUIRE(mount(disk.c_str(), place.c_str(), nullptr, MS_BIND, nullptr) == 0);
}

void detach(const fs::path& place) { REQUIRE(umount2(place.c_str(), MNT_DETACH) == 0); }

}  // namespace

TEST_CASE_METHOD(LocalFixture, "A local backend follows the disk that is mounted at its path") {
  const auto mount_point = s.top;
  const auto stored = scratch.path() / "stored";
  fs::create_directory(stored);
  REQUIRE(mount("disk", stored.c_str(), "tmpfs", 0, nullptr) == 0);
  bind(stored, disk);
  const auto top = s.call(op::GetRoot{});
  CHECK(top != mount_point);
  const auto file = s.file(top, "file");
  const auto verifier = s.write(file, "data");
  CHECK(s.call(op::GetRoot{}) == top);
  CHECK(s.call(op::Commit{file}).verifier == verifier);

  detach(disk);
  CHECK(s.call(op::GetRoot{}) == mount_point);
  REQUIRE(mount("other", disk.c_str(), "tmpfs", 0, nullptr) == 0);
  CHECK(s.call(op::GetRoot{}) != top);
  CHECK(s.outcome(write_request(file)) == Errc::stale);
  CHECK(s.outcome(op::Create{top, "new"}) == Errc::stale);
  CHECK(fs::is_empty(disk));

  detach(disk);
  bind(stored, disk);
  CHECK(s.call(op::GetRoot{}) == top);
  CHECK(s.read(file) == "data");
  CHECK(s.call(op::Commit{file}).verifier != verifier);
  detach(disk);
  detach(stored);
}

TEST_CASE("A local backend whose folder was replaced for a while is served again unharmed") {
  const RunningAs user(GENERATE(uid_t{0}, service_user));
  LocalFixture local;
  auto& s = local.s;
  const auto directory = s.directory(s.top, "directory", 0777);
  const auto file = s.file(directory, "file", 0600, alice);
  const auto link = s.call(op::Make{directory, "link", FileType::symlink, {}, "file"}, bob).entry.handle;
  s.write(file, "data");

  const auto away = local.scratch.path() / "away";
  fs::rename(local.disk, away);
  CHECK(s.outcome(op::GetRoot{}) == Errc::unavailable);
  CHECK(s.outcome(op::GetAttributes{file}) == Errc::unavailable);
  CHECK(local.driver->last_error());
  fs::create_directory(local.disk);
  CHECK(s.call(op::GetRoot{}) != s.top);
  CHECK(s.outcome(op::GetAttributes{file}) == Errc::stale);

  fs::rename(away, local.disk);
  CHECK(s.call(op::GetRoot{}) == s.top);
  CHECK_FALSE(local.driver->last_error());
  CHECK(s.read(file) == "data");
  CHECK(s.attributes(file).uid == alice.uid);
  CHECK(s.attributes(link).uid == bob.uid);
}

}  // namespace nas::test
