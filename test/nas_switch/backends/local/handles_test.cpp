#include <random>
#include <thread>

#include <sys/inotify.h>
#include <sys/mount.h>

#include "nas_switch/backends/local/name_index.hpp"
#include "nas_switch/backends/local/posix.hpp"
#include "test/nas_switch/backends/local/local_fixture.hpp"
#include "test/rig/must.hpp"

namespace nas::test {

namespace fs = std::filesystem;

TEST_CASE("Local handles follow renames behind the driver's back") {
  const RunningAs user(GENERATE(uid_t{0}, service_user));
  const bool restarts = GENERATE(false, true);
  LocalFixture local;
  auto& s = local.s;
  const auto inner = s.directory(s.directory(s.top, "outer"), "inner");
  const auto file = s.file(inner, "file");
  const auto linked = s.file(inner, "linked");
  const auto deleted = s.file(inner, "deleted");
  s.write(file, "mine");
  CHECK(file.view().size() <= 40);

  fs::rename(local.disk / "outer/inner", local.disk / "inner");
  fs::rename(local.disk / "outer", local.disk / "inner/outer");
  fs::rename(local.disk / "inner/file", local.disk / "inner/outer/renamed");
  write_file(local.disk / "inner/file", "an impostor");
  fs::create_hard_link(local.disk / "inner/linked", local.disk / "other name");
  s.call(op::Remove{inner, "linked"});
  fs::remove(local.disk / "inner/deleted");
  write_file(local.disk / "inner/deleted", "has the same inode number on ext4");
  if (restarts) local.restart();

  CHECK(s.read(file) == "mine");
  CHECK(s.attributes(linked).links == 1);
  CHECK(s.find(inner, "..") == s.top);
  CHECK(s.outcome(op::GetAttributes{deleted}) == Errc::stale);
}

TEST_CASE("Local handles are the same with and without root") {
  std::optional<RunningAs> user(service_user);
  LocalFixture local;
  const auto file = local.s.file(local.s.top, "file");
  user.reset();
  local.restart();
  CHECK(local.s.outcome(op::GetAttributes{file}) == success);
  CHECK(local.s.find(local.s.top, "file") == file);
  CHECK(LocalFixture().s.outcome(op::GetAttributes{file}) == Errc::stale);
}

TEST_CASE("One search settles the handles of all deleted files") {
  const RunningAs user(service_user);
  LocalFixture local;
  auto& s = local.s;
  std::vector<Handle> files;
  const auto directory = s.directory(s.top, "directory");
  s.directory(s.top, "bystander");
  for (int number = 0; number < 20; ++number) files.push_back(s.file(directory, std::to_string(number)));
  const auto watcher = must(local::Descriptor::own(inotify_init1(IN_NONBLOCK)));
  REQUIRE(inotify_add_watch(watcher.number(), (local.disk / "bystander").c_str(), IN_ACCESS) >= 0);
  const auto searched = [&] {
    std::array<char, 4096> events;
    return read(watcher.number(), events.data(), events.size()) > 0;
  };

  s.call(op::Remove{directory, "0"});
  CHECK(s.outcome(op::GetAttributes{files[0]}) == Errc::stale);
  CHECK_FALSE(searched());

  fs::remove_all(local.disk / "directory");
  if (GENERATE(false, true)) local.restart();
  CHECK(s.outcome(op::GetAttributes{files[1]}) == Errc::stale);
  CHECK(searched());
  for (const auto& file : files) CHECK(s.outcome(op::GetAttributes{file}) == Errc::stale);
  CHECK_FALSE(searched());
}

TEST_CASE("A handle is not called stale while its directory is being renamed behind the driver's back") {
  const RunningAs user(service_user);
  LocalFixture local;
  auto& s = local.s;
  for (int number = 0; number < 200; ++number) fs::create_directory(local.disk / std::to_string(number));
  const auto file = s.file(s.directory(s.directory(s.find(s.top, "0"), "wanderer"), "below"), "file");
  std::mt19937 random(1);
  auto place = local.disk / "0/wanderer";
  const auto wander = [&] {
    const auto next = local.disk / std::to_string(random() % 200) / "wanderer";
    fs::rename(std::exchange(place, next), next);
  };
  for (int round = 0; round < 40; ++round) {
    wander();
    const std::jthread meanwhile([&] {
      std::this_thread::sleep_for(std::chrono::microseconds(100 * round));
      wander();
    });
    CHECK(s.outcome(op::GetAttributes{file}) != Errc::stale);
  }
  CHECK(s.outcome(op::GetAttributes{file}) == success);
}

TEST_CASE("Local handles reach deeper than PATH_MAX") {
  const RunningAs user(service_user);
  LocalFixture local;
  Handle deepest = local.s.top;
  for (int depth = 0; depth < 20; ++depth) deepest = local.s.directory(deepest, std::string(255, 'd'));
  local.restart();
  CHECK(local.s.attributes(deepest).is_directory());
}

TEST_CASE("Local handles work on overlayfs, which has none of its own") {
  const ScratchFolder layers;
  LocalFixture local;
  shell(fmt::format("cd {}; mkdir lower upper work; mount -t overlay -o "
                    "lowerdir=lower,upperdir=upper,workdir=work overlay {}",
                    layers.path().string(), local.disk.string()))
      .must();
  local.restart();
  auto& s = local.s;
  s.top = s.call(op::GetRoot{});
  std::set<Handle> handles;
  for (int round = 0; round < 5; ++round) {
    CHECK(handles.insert(s.file(s.top, "file")).second);
    s.call(op::Remove{s.top, "file"});
  }
  const auto file = s.file(s.top, "file");
  local.restart();
  CHECK(s.outcome(op::GetAttributes{file}) == success);
  CHECK(s.outcome(op::GetAttributes{*handles.begin()}) == Errc::stale);
  CHECK(umount2(local.disk.c_str(), MNT_DETACH) == 0);
}

TEST_CASE("The name index") {
  using Kind = local::NameIndex::Kind;
  local::NameIndex index(FileId{1}, 8, true);
  index.remember(FileId{2}, {FileId{1}, "a"}, Kind::directory);
  index.remember(FileId{3}, {FileId{2}, "b"}, Kind::directory);
  index.remember(FileId{4}, {FileId{3}, "file"}, Kind::only_name);
  CHECK(index.paths_of(FileId{4}) == std::vector<std::string>{"a/b/file"});

  SECTION("gives no path through a loop of outdated names") {
    index.remember(FileId{2}, {FileId{3}, "a"}, Kind::directory);
    CHECK(index.paths_of(FileId{4}).empty());
  }
  SECTION("keeps what is wanted when it overflows, and calls no forgotten file gone") {
    index.begin_search(FileId{10});
    for (std::uint64_t inode = 10; inode < 100; ++inode)
      index.remember(FileId{inode}, {FileId{1}, "x"}, Kind::only_name);
    index.end_search();
    CHECK(index.paths_of(FileId{10}).size() == 1);
    CHECK(index.paths_of(FileId{11}).empty());
    CHECK_FALSE(index.is_gone(FileId{11}));
  }
}

}  // namespace nas::test
