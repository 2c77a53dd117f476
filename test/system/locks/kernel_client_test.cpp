#include <catch2/catch.hpp>

#include "test/rig/switch.hpp"
#include "test/system/locks/locker.hpp"

namespace nas::test {
namespace {

using Catch::Contains;

std::string config_for(const ScratchFolder& disk) {
  return fmt::format(R"(
backends: {{disk: {{url: 'file://{}'}}}}
namespace: {{/: disk}}
portmap: auto
locks: {{grace: 1s}})",
                     disk.path().string());
}

std::size_t count_locks(const Switch& running) {
  return running.json({"locks"}).at("locks").as_array().size();
}

void check_ranges(const Switch& running, const Guest& guest) {
  Locker one(guest, "/mnt/one/ranges"), two(guest, "/mnt/two/ranges");
  REQUIRE(one.ask("lock('write', 10, 20)") == "ok");
  CHECK(two.ask("lock('read', 29, 1)") == "EAGAIN");
  CHECK(two.ask("lock('write', 30, 0)") == "ok");
  CHECK(one.ask("holder()") == "write 30 0");
  CHECK(one.ask("lock('none', 15, 5)") == "ok");
  CHECK(two.ask("holder(16, 10)") == "write 20 10");
  CHECK(one.ask("lock('read', 10, 5)") == "ok");
  CHECK(two.ask("lock('read', 0, 20)") == "ok");
  CHECK_THAT(running.run({"locks"}).must(), Contains("guest") && Contains("20-29") && Contains("/ranges"));
}

void check_blocking(const Guest& guest) {
  std::optional<Locker> one(std::in_place, guest, "/mnt/one/whole");
  Locker two(guest, "/mnt/two/whole"), three(guest, "/mnt/one/whole");
  REQUIRE(one->ask("flock('write')") == "ok");
  CHECK(two.ask("flock('read')") == "EAGAIN");
  two.tell("wait('write')");
  CHECK(three.ask("wait_briefly('write')") == "EINTR");
  CHECK(!two.has_answered());
  one.reset();
  CHECK(two.answer() == "ok");
  CHECK(two.ask("lock('none')") == "ok");
  CHECK(two.ask("holder()") == "nobody");
}

// The lock is released behind the client's back, so that only a reclaim can bring it back.
void check_reclaim(Switch& running, const Guest& guest) {
  Locker one(guest, "/mnt/one/kept"), two(guest, "/mnt/two/kept"), anchor(guest, "/mnt/one/anchor");
  REQUIRE(one.ask("lock('write')") == "ok");
  REQUIRE(anchor.ask("lock('write')") == "ok");
  running.json({"locks", "release", "guest", "--path", "/kept"});
  REQUIRE(count_locks(running) == 1);
  running.restart();
  wait_until("the guest has reclaimed its lock", [&] { return count_locks(running) == 2; });
  wait_until("the grace period is over", [&] { return running.json({"locks"}).at("grace_s") == 0; });
  CHECK(two.ask("lock('read')") == "EAGAIN");
}

void check_reboot(const Switch& running, Guest& guest) {
  Locker one(guest, "/mnt/one/orphan");
  REQUIRE(one.ask("lock('write')") == "ok");
  // The guest has no disk for its status monitor's files.
  guest.run("tar -C /var/lib/nfs -cf monitor.tar .").must();
  guest.restart();
  CHECK(count_locks(running) == 1);
  guest.run("tar -C /var/lib/nfs -xf monitor.tar; sm-notify -f").must();
  wait_until("the guest's locks are released", [&] { return count_locks(running) == 0; });
}

TEST_CASE(
    "the kernel's client locks with fcntl and flock, waits, reclaims, and loses its locks when it reboots") {
  const ScratchFolder disk;
  Switch running(config_for(disk));
  Guest guest;
  // The two mounts have separate caches, so the guest cannot settle a lock conflict by itself.
  guest.run(locking_mount(host_address, "/mnt/one") + locking_mount(host_address, "/mnt/two")).must();
  start_lockers(guest);
  const auto all_released = [&] {
    wait_until("all locks are released", [&] { return count_locks(running) == 0; });
  };

  check_ranges(running, guest);
  check_blocking(guest);
  all_released();
  check_reclaim(running, guest);
  all_released();
  check_reboot(running, guest);
  CHECK_THAT(running.diagnostics(), !Contains("cannot"));
  CHECK(running.run({"locks", "release", "nobody"}).status == 1);
  CHECK(running.run({"locks", "release"}).status == 2);
  CHECK(running.stop().status == 0);
}

TEST_CASE("the machine's own status monitor keeps its place in rpcbind") {
  const ScratchFolder disk, monitor;
  std::filesystem::create_directory(monitor.path() / "sm");
  const auto port = std::to_string(free_port());
  const Process statd({"rpc.statd", "--foreground", "--no-notify", "-P", monitor.path(), "--port", port});
  const auto registered = [](std::string_view program, const std::string& at) {
    return Contains(fmt::format("{}   tcp {:>6}", program, at)).match(shell("rpcinfo -p 127.0.0.1").must());
  };
  wait_until("rpc.statd is registered", [&] { return registered("100024    1", port); });
  Switch running(config_for(disk));
  CHECK(registered("100024    1", port));
  CHECK(registered("100021    4", std::to_string(running.nfs_port())));
  CHECK_THAT(running.diagnostics(), Contains("stop rpc.statd"));
  running.stop();
  CHECK(registered("100024    1", port));
  CHECK_THAT(shell("rpcinfo -p 127.0.0.1").output, !Contains("100021"));
}

}  // namespace
}  // namespace nas::test
