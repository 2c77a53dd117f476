#include "test/nas_switch/backends/pool/filled_pool.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

// Members in memory that are full refuse even a write within a block, as copy-on-write file systems do.
struct FullPool : FilledPool {
  using FilledPool::FilledPool;

  void fill_all() {
    for (const auto& member : pool.configured) {
      auto disk = disk_of(member);
      auto& files = pool.member(member).files;
      files.traits.capacity = 8_MiB;
      const auto filler = disk.file(disk.call(op::GetRoot{}), std::to_string(++fillers));
      for (auto at = 0_B; files.used() < 8_MiB;) {
        const std::string bytes((8_MiB - files.used()).count(), 'x');
        at += disk.call(op::Write{filler, at, Slice(bytes), Stability::file}).written;
      }
    }
  }

  // As on a pool that was full before members kept one.
  void take_reserves() {
    for (const auto& member : pool.configured)
      disk_of(member).outcome(op::Remove{find_on(member, "/nas-switch-pool").handle, "reserve"});
  }

  std::size_t tombstones() {
    std::size_t count = 0;
    for (const auto& member : pool.configured) {
      for (const auto& name : disk_of(member).names(find_on(member, "/nas-switch-pool").handle))
        count += name.starts_with("removed.") ? 1 : 0;
    }
    return count;
  }

  int fillers = 0;
};

TEST_CASE("On full members, files can be cut, replaced and removed") {
  FullPool f(GENERATE(KeyScheme::traverse, KeyScheme::size_aware));
  f.s.directory(f.s.top, "folder");
  f.s.call(op::Link{f.files.at("13"), f.s.top, "link"});
  f.fill_all();
  if (GENERATE(false, true)) f.restart();
  CHECK(f.s.outcome(op::Create{f.s.top, "new"}) == Errc::no_space);
  CHECK(f.s.call(op::GetSpace{f.s.top}).available < 16_KiB);

  f.fill_all();
  f.s.call(op::SetAttributes{f.files.at("10"), {.size = 1_B}});
  f.fill_all();
  f.s.call(op::Rename{f.s.top, "11", f.s.top, "12"});
  f.fill_all();
  f.s.call(op::Remove{f.s.top, "link"});
  f.fill_all();
  f.s.call(op::RemoveDirectory{f.s.top, "folder"});
  f.restart();
  CHECK(f.s.read(f.s.find(f.s.top, "10")) == "1");
  CHECK(f.s.read(f.s.find(f.s.top, "12")) == "11");
  for (const auto& name : f.s.names(f.s.top)) f.s.call(op::Remove{f.s.top, name});
  CHECK(f.s.read(f.file_with(f.s.top, "new", "new")) == "new");
}

TEST_CASE_METHOD(FullPool, "Removing and cutting need no room at all, and outlast a restart") {
  const auto folder = s.directory(s.top, "folder");
  s.file(folder, "inner");
  take_reserves();
  for (const auto& member : pool.configured) pool.member(member).files.traits.capacity = 0_B;
  restart();
  CHECK(s.outcome(op::Rename{s.top, "1", s.top, "one"}) == Errc::no_space);
  s.call(op::SetAttributes{files.at("10"), {.size = 1_B}});
  s.call(op::Remove{folder, "inner"});
  if (GENERATE(false, true)) restart();
  s.call(op::RemoveDirectory{s.top, "folder"});
  for (int number = 11; number < 30; ++number) s.call(op::Remove{s.top, std::to_string(number)});
  CHECK(count_on_members(".data") == 11);

  const auto check = [&] {
    CHECK(s.names(s.top).size() == 11);
    CHECK(s.outcome(op::Lookup{s.top, "20"}) == Errc::not_found);
    CHECK(s.outcome(op::GetAttributes{files.at("21")}) == Errc::stale);
    CHECK(s.read(s.find(s.top, "10")) == "1");
    CHECK(s.read(s.find(s.top, "1")) == "1");
    CHECK(problems() == "");
  };
  check();
  restart();
  check();
  CHECK(tombstones() > 0);
  for (const auto& member : pool.configured) pool.member(member).files.traits.capacity = 1_GiB;
  wait(5s);
  CHECK(tombstones() == 0);
  restart();
  check();
}

TEST_CASE("A crash at any request of a removal without room leaves the file whole or gone") {
  for (std::uint64_t moment = 1;; ++moment) {
    CAPTURE(moment);
    FullPool f;
    f.take_reserves();
    for (const auto& member : f.pool.configured) f.pool.member(member).files.traits.capacity = 0_B;
    f.restart();
    f.s.find(f.s.top, "7");
    auto left = moment;
    f.pool.on_request = [&] { return --left == 0 ? Fault::crash : Fault::none; };
    const auto outcome = f.s.outcome(op::Remove{f.s.top, "7"});
    f.pool.on_request = {};
    f.restart();
    if (f.s.outcome(op::Lookup{f.s.top, "7"}) != Errc::not_found) {
      CHECK(outcome != success);
      CHECK(f.s.read(f.s.find(f.s.top, "7")) == "7");
    }
    if (outcome != Errc::unavailable) break;
  }
}

TEST_CASE("New files, and files that grow, go where there is room") {
  FullPool f(GENERATE(from_range(all_schemes)));
  const auto roomy = f.side_member();
  for (const auto& member : f.pool.configured) {
    auto& disk = f.pool.member(member).files;
    disk.traits.capacity = disk.used() + (member == roomy ? 8_MiB : 0_B);
  }
  CHECK(f.s.call(op::GetSpace{f.s.top}).available == 8_MiB);
  const std::string content(5000, 'x');
  for (int number = 0; number < 20; ++number) {
    const auto name = fmt::format("new {}", number);
    f.file_with(f.s.directory(f.s.top, name), "file", content);
  }
  for (const auto& [name, handle] : f.files) f.s.write(handle, content, Bytes(name.size()));
  f.settle();
  f.restart();
  for (const auto& [name, handle] : f.files) CHECK((f.s.read(handle) == name + content));
  CHECK(f.s.names(f.s.top).size() == 50);
  CHECK(f.count_on_members(".data") == 50);
  CHECK(f.problems() == "");
}

}  // namespace
}  // namespace nas::test
