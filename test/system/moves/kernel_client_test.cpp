#include <catch2/catch.hpp>

#include "test/rig/guest.hpp"
#include "test/rig/two_servers.hpp"

namespace nas::test {
namespace {

// Git trusts a file whose inode number and times are those in its index, and `diff-files` reports any other.
constexpr const char* git_workload = R"(
  export GIT_AUTHOR_NAME=test GIT_AUTHOR_EMAIL=test@example.com
  export GIT_COMMITTER_NAME=test GIT_COMMITTER_EMAIL=test@example.com
  cd /mnt/nas/tree
  git init --quiet --template= --initial-branch=main repository
  cd repository
  for round in 1 2 3; do
    mkdir "folder$round"
    for file in {1..10}; do printf '%s\n' "$round $file "{1..200} >"folder$round/$file"; done
    echo "round $round" >>history
    git add --all
    git commit --quiet --message "Round $round"
  done
  git checkout --quiet -b side HEAD~2
  git mv folder1 renamed
  git commit --quiet --message Rename
  git merge --quiet --no-edit main
  git repack -adq
)";

constexpr const char* git_checks = R"(
  echo 3 >/proc/sys/vm/drop_caches
  cd /mnt/nas/tree/repository
  git diff-files --exit-code --name-only
  git fsck --strict --full
  git status --porcelain
  git rev-list --count HEAD
)";

}  // namespace

TEST_CASE("A file checker and git work on the kernel's client while their directory moves back and forth") {
  TwoServers servers("0s");
  std::filesystem::create_directory(servers.a.folder() / "tree");
  servers.nas.start();
  Guest guest;
  guest.run(servers.nas.mount_command("/mnt/nas")).must();
  const auto checker = guest.start(
      fmt::format("cd /mnt/nas/tree; {} checked /run/stop {}",
                  shell_word(program().replace_filename("file_checker").string()), Catch::rngSeed()));
  const auto git = guest.start(git_workload);

  int moves = 0;
  const auto move = [&] {
    const auto report = servers.nas.json({"move", "/tree", "--to", moves++ % 2 == 0 ? "b" : "a"});
    REQUIRE(report.at("state").as_string() == "done");
  };
  while (moves < 6 || !guest.has_ended(git)) move();
  guest.wait(git).must();
  guest.run(": >/run/stop").must();
  const int steps = std::stoi(guest.wait(checker).must());
  CHECK(steps > moves);

  guest.run("git -C /mnt/nas/tree/repository update-index --refresh").must();
  move();
  CHECK(guest.run(git_checks).must() == "5\n");
  run({"git", "-C", servers.on_disk("/tree/repository"), "fsck", "--strict"}).must();
  servers.nas.run({"verify"}).must();
  fmt::print("{} moves, under {} steps of the checker\n", moves, steps);
}

}  // namespace nas::test
