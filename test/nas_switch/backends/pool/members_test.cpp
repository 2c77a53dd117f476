#include <fmt/format.h>

#include "test/nas_switch/backends/pool/filled_pool.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using Role = pool::MemberReport::Role;

TEST_CASE("A member that is down affects only its own files, and never makes them look deleted") {
  FilledPool f(GENERATE(KeyScheme::traverse, KeyScheme::hashed_path));
  const auto health = GENERATE(Health::refusing, Health::silent);
  const bool restarts = GENERATE(false, true);
  CAPTURE(health, restarts);
  const auto down = f.side_member();
  f.pool.member(down).health = health;
  if (restarts) f.restart();
  f.wait(2s);

  const auto start = f.loop.clock().instant();
  const auto page = f.s.call(op::List{f.s.top});
  CHECK(f.loop.clock().instant() - start < 5s);
  CHECK(page.items.size() == f.files.size());
  for (const auto& item : page.items) CHECK((item.entry || f.holders.at(item.name) == down));
  for (const auto& [name, handle] : f.files) {
    const auto expected = f.holders.at(name) == down ? Errc::unavailable : success;
    CHECK(f.s.outcome(op::Read{handle, 0_B, 10_B}) == expected);
    CHECK(f.s.outcome(write_request(handle, name)) == expected);
    CHECK(f.s.outcome(op::Lookup{f.s.top, name}) != Errc::not_found);
    CHECK(f.s.outcome(op::Create{f.s.top, name}) == Errc::exists);
    if (expected != success) CHECK(f.s.outcome(op::Remove{f.s.top, name}) == expected);
  }
  for (int number = 0; number < 12; ++number) {
    const auto name = fmt::format("new {}", number);
    f.files[name] = f.file_with(f.s.top, "draft", name);
    f.s.call(op::Rename{f.s.top, "draft", f.s.top, name});
  }
  CHECK(f.s.outcome(op::Lookup{f.s.top, "missing"}) == Errc::not_found);
  CHECK(f.s.outcome(op::GetSpace{f.s.top}) == success);
  CHECK_THAT(f.problems(), Contains("member " + down));

  f.pool.member(down).health = Health::up;
  f.settle();
  f.check_files();
}

TEST_CASE_METHOD(FilledPool, "A member that is blank, swapped or left out of the config is down, not empty") {
  const auto missed = side_member();
  const auto file = files.at(a_file_on(missed));
  auto disk = disk_of(missed);
  const auto top = disk.call(op::GetRoot{});
  std::function<void()> mend;
  std::string complaint;
  SECTION("blank") {
    disk.call(op::Rename{top, "nas-switch-pool", top, "away"});
    mend = [&] { disk.call(op::Rename{top, "away", top, "nas-switch-pool"}); };
    complaint = "mount its disk";
  }
  SECTION("left out") {
    std::erase(pool.configured, missed);
    mend = [&] { pool.configured.push_back(missed); };
    complaint = "holds files but is not in the config";
  }
  SECTION("bearing another's label") {
    const auto other = holder_of("/");
    const auto own = find_on(missed, "/nas-switch-pool/label").handle;
    mend = [&, own, content = disk.read(own)] { disk.write(own, content); };
    disk.write(own, disk_of(other).read(find_on(other, "/nas-switch-pool/label").handle));
    complaint = "it is member " + other + " of pool pool";
  }
  restart();
  wait(3s);
  CHECK(s.outcome(op::GetAttributes{file}) == Errc::unavailable);
  CHECK_THAT(problems(), Contains(complaint));
  mend();
  restart();
  check_files();
}

TEST_CASE_METHOD(FilledPool,
                 "Members that are all blank are not made into a new pool where there has been one") {
  pool.configured = {"blank"};
  restart();
  CHECK(s.outcome(op::GetAttributes{s.top}) == Errc::unavailable);
  CHECK(pool.member("blank").files.count(FileType::directory) == 1);
}

TEST_CASE("A crash at any request of a pool's formatting does no harm") {
  for (std::uint64_t moment = 1;; ++moment) {
    CAPTURE(moment);
    Loop loop(Loop::Time::simulated);
    SimulatedPool pool(loop, {}, 2, moment);
    pool.on_request = [left = moment]() mutable { return --left == 0 ? Fault::crash : Fault::none; };
    loop.run(loop.clock().sleep(1s));
    pool.on_request = {};
    CHECK(pool.report().problems.empty());
    Subject s{loop, &pool};
    s.file(s.call(op::GetRoot{}), "file");
    if (pool.crashes() == 0) break;
  }
}

TEST_CASE_METHOD(FilledPool, "Two members are drained at once") {
  loop.run(pool.rebalance({"2"}));
  restart();
  settle();
  const auto members = pool.report().members;
  CHECK((members.at(0).role == Role::drained && members.at(1).role == Role::drained));
  check_files();
}

TEST_CASE("A directory whose copy a crash has torn keeps its files") {
  const auto crash_at = GENERATE(range(1, 60, 2));
  CAPTURE(crash_at);
  PoolFixture f(KeyScheme::traverse);
  const auto name_of = [](int number) { return std::string(200, 'n') + std::to_string(number); };
  for (int number = 0; number < 20; ++number) f.s.directory(f.s.top, name_of(number));
  f.settle();
  const std::string target = f.holder_of("/") == "2" ? "1" : "2";
  auto& files = f.pool.member(target).files;
  files.traits.max_transfer = 512_B;
  auto used = files.used();
  int steps = 0;
  f.pool.on_request = [&] {
    const bool has_begun = steps > 0 || files.used() != used;
    return has_begun && ++steps == crash_at * 8 ? SimulatedPool::Fault::crash : SimulatedPool::Fault::none;
  };
  f.loop.run(f.pool.rebalance({target}));
  f.pool.on_request = {};
  f.restart();
  CHECK(f.s.names(f.s.top).size() == 20);
}

TEST_CASE_METHOD(FilledPool, "A new member holds nothing until a rebalance, and a drained one can leave") {
  pool.configured.push_back("3");
  restart();
  CHECK(problems() == "");
  for (int number = 0; number < 20; ++number) s.file(s.top, fmt::format("more {}", number));
  CHECK(pool.report().members.back().role == Role::newcomer);
  CHECK(pool.member("3").files.count(FileType::directory) == 1);

  const auto first_page = s.call(op::List{.directory = s.top, .size = 2_KiB});
  const auto top = s.attributes(s.top);
  const auto report = loop.run(pool.rebalance({"3", "1", "2"}));
  CHECK((report.state == RebalanceState::done && report.objects_moved > 0));
  CHECK(holder_of("/") == "3");
  CHECK(s.attributes(s.top) == top);
  CHECK(first_page.items.size() + s.call(op::List{s.top, first_page.items.back().cookie}).items.size() == 50);

  restart();
  CHECK(pool.report().members.front().role == Role::drained);
  CHECK(pool.files_on("0", "").empty());
  pool.configured = {"2", "3", "1"};
  restart();
  CHECK(problems() == "");
  check_files();
  CHECK(loop.must(pool.with_pool([](pool::Pool& it) { return it.scan_usage(); })).files.size() == 50);
}

TEST_CASE_METHOD(FilledPool,
                 "A rebalance to a member that fills up fails, loses nothing, and can be undone") {
  pool.configured.push_back("3");
  pool.member("3").files.traits.capacity = 40_KiB;
  restart();
  const auto report = loop.run(pool.rebalance({"3"}));
  CHECK(report.state == RebalanceState::failed);
  CHECK_THAT(report.message, Contains("member 3: no space"));
  check_files();
  pool.member("3").files.traits.capacity = 1_GiB;
  CHECK(loop.run(pool.rebalance({"0", "1", "2"})).state == RebalanceState::done);
  check_files();
}

Task<> scribble(SimulatedPool* pool, Handle file, std::string* model, const bool* goes_on,
                Result<>* outcome) {
  for (std::size_t step = 0; *goes_on && *outcome; ++step) {
    const auto offset = step % 12 * (1_MiB).count() + step % 10'000;
    const auto data = std::to_string(step);
    model->replace(offset, data.size(), data);
    const auto written =
        co_await pool->call(root, op::Write{file, Bytes(offset), Slice(data), Stability::file});
    if (!written) *outcome = fail(written.error());
  }
}

TEST_CASE("A sparse file moves with its holes, under a writer who outruns the copy") {
  PoolFixture f(KeyScheme::traverse, 1);
  f.pool.configured.push_back("1");
  f.restart();
  const auto file = f.s.file(f.s.top, "file");
  std::string model((12_MiB).count(), '\0');
  f.s.call(op::SetAttributes{file, {.size = 40_MiB}});
  bool goes_on = true;
  Result<> outcome;
  TaskGroup writer(f.loop.executor());
  writer.spawn(scribble(&f.pool, file, &model, &goes_on, &outcome));
  CHECK(f.loop.run(f.pool.rebalance({"1"})).state == RebalanceState::done);
  goes_on = false;
  f.loop.run(writer.join());
  CHECK(outcome);
  CHECK((f.s.read(file, 0_B, 12_MiB) == model));
  CHECK(f.s.attributes(file).size == 40_MiB);
  CHECK(f.pool.member("1").files.used() < 13_MiB);
}

TEST_CASE("A rebalance keeps to the bandwidth limit with all its files together") {
  PoolFixture f(KeyScheme::traverse, 1);
  f.pool.configured.push_back("1");
  f.pool.bytes_per_second = 1_MiB;
  f.restart();
  for (const auto size : {1_MiB, 3_MiB, 4_MiB})
    f.s.write(f.s.file(f.s.top, std::to_string(size.count())), std::string(size.count(), 'x'));
  const auto start = f.loop.clock().instant();
  const auto report = f.loop.run(f.pool.rebalance({"1"}));
  const auto seconds = (f.loop.clock().instant() - start) / std::chrono::seconds(1);
  CHECK(report.state == RebalanceState::done);
  CHECK(report.bytes_sent == 8_MiB);
  CHECK(seconds == 8);
}

TEST_CASE_METHOD(FilledPool, "Damage on a member is an error, and is left as it is") {
  const auto name = a_file_on("1");
  const auto inode = inode_on("1", files.at(name));
  SECTION("an inode that is spoilt") {
    disk_of("1").write(find_on("1", inode).handle, "?", 40_B);
    restart();
    CHECK(s.outcome(op::Lookup{s.top, name}) == Errc::io);
  }
  SECTION("an inode that is lost") {
    disk_of("1").call(op::Remove{find_on("1", inode.parent_path()).handle, inode.filename()});
    restart();
    CHECK(s.outcome(op::Lookup{s.top, name}) == Errc::io);
    s.call(op::Remove{s.top, name});
  }
  SECTION("a directory that is spoilt in the middle") {
    const auto top = find_on("0", inode_on("0", s.top));
    disk_of("0").write(top.handle, "????", Bytes(top.attributes.size.count() / 2));
    restart();
    CHECK(s.outcome(op::List{s.top}) == Errc::io);
  }
  CHECK(loop.run(pool.rebalance({"2"})).state == RebalanceState::failed);
  CHECK(count_on_members(".data") == files.size());
}

TEST_CASE_METHOD(FilledPool, "A directory's inode does not grow with the names that have passed through it") {
  for (int round = 0; round < 200; ++round) {
    s.file(s.top, "passing");
    s.call(op::Remove{s.top, "passing"});
  }
  settle();
  const auto top = s.attributes(s.top);
  CHECK(find_on("0", inode_on("0", s.top)).attributes.size < 16_KiB);
  restart();
  CHECK(s.attributes(s.top) == top);
  check_files();
}

}  // namespace
}  // namespace nas::test
