#include "test/nas_switch/backends/pool/filled_pool.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

struct DamagedPool : FilledPool {
  std::filesystem::path data_on(const std::string& member, const Handle& object) {
    return card_on(member, object).replace_extension(".data");
  }

  std::string read_on(const std::string& member, const std::string& path) {
    return disk_of(member).read(find_on(member, path).handle);
  }

  void remove_on(const std::string& member, const std::filesystem::path& path) {
    disk_of(member).call(op::Remove{find_on(member, path.parent_path()).handle, path.filename()});
  }

  void put_on(const std::string& member, const std::filesystem::path& path, const std::string& content) {
    auto disk = disk_of(member);
    const auto bucket = path.parent_path();
    disk.outcome(op::Make{find_on(member, bucket.parent_path()).handle, bucket.filename()});
    const op::Create create{
        find_on(member, bucket).handle, path.filename(), op::Create::How::unchecked, {.size = 0_B}};
    disk.call(write_request(disk.call(create).entry.handle, content));
  }
};

TEST_CASE_METHOD(DamagedPool, "A member that goes away unused is noticed, left alone, and served again") {
  const auto missed = side_member();
  auto disk = disk_of(missed);
  const auto top = disk.call(op::GetRoot{});
  std::function<void()> mend;
  SECTION("down") {
    pool.member(missed).health = Health::refusing;
    mend = [&] { pool.member(missed).health = Health::up; };
  }
  SECTION("blank") {
    disk.call(op::Rename{top, "nas-switch-pool", top, "away"});
    mend = [&] { disk.call(op::Rename{top, "away", top, "nas-switch-pool"}); };
  }
  SECTION("swapped") {
    const std::string label = "/nas-switch-pool/label";
    mend = [&, label, own = read_on(missed, label)] { put_on(missed, label, own); };
    put_on(missed, label, read_on(holder_of("/"), label));
  }
  wait(3s);
  CHECK_THAT(problems(), Contains("member " + missed));
  const auto used = pool.member(missed).files.used();
  CHECK(s.outcome(op::Read{files.at(a_file_on(missed)), 0_B, 9_B}) == Errc::unavailable);
  for (int number = 0; number < 12; ++number) file_with(s.top, fmt::format("new {}", number), "new");
  CHECK(pool.member(missed).files.used() == used);
  mend();
  wait(1s);
  CHECK(problems() == "");
  check_files();
}

TEST_CASE_METHOD(DamagedPool,
                 "A file that is missing or cut short on its member is an error until it is restored") {
  const auto folder = s.directory(s.top, "folder");
  const auto file = s.file(folder, "file");
  s.call(op::Write{file, 0_B, Slice(std::string(9000, 'x'))});
  s.call(op::Commit{file});
  for (int number = 0; number < 8; ++number) s.file(folder, std::to_string(number));

  const std::string part = GENERATE("data", "card", "directory");
  const double kept = GENERATE(-1, 0, 0.3, 0.9);
  CAPTURE(part, kept);
  const auto member = holder_of(part == "directory" ? "/folder" : "/folder/file");
  const auto path = part == "data" ? data_on(member, file) : card_on(member, part == "card" ? file : folder);
  const auto whole = read_on(member, path);
  if (kept < 0) {
    remove_on(member, path);
  } else {
    put_on(member, path, whole.substr(0, static_cast<std::size_t>(kept * static_cast<double>(whole.size()))));
  }
  restart();
  if (part == "directory") {
    CHECK(s.outcome(op::Lookup{s.top, "folder"}) == Errc::io);
  } else {
    CHECK(s.outcome(op::Lookup{folder, "file"}) == Errc::io);
    CHECK(s.outcome(op::Read{file, 0_B, 1_MiB}) == Errc::io);
    CHECK(s.outcome(op::Write{file, 9000_B, Slice(std::string("more"))}) == Errc::io);
  }
  CHECK_THAT(problems(), Contains(path.string()));
  put_on(member, path, whole);
  CHECK(s.read(s.find(s.find(s.top, "folder"), "file")).size() == 9000);
  CHECK(problems() == "");
}

TEST_CASE_METHOD(DamagedPool, "A commit by the switch finds a lost card of a file that is still in memory") {
  const auto folder = s.directory(s.top, "folder");
  const auto file = file_with(folder, "file", "content");
  CHECK(s.outcome(op::Commit{file}) == success);
  const bool is_own = GENERATE(false, true);
  const auto member = holder_of(is_own ? "/folder/file" : "/folder");
  remove_on(member, card_on(member, is_own ? file : folder));
  wait(1s);
  CHECK(s.outcome(op::Commit{file}) == Errc::io);
  CHECK_THAT(problems(), Contains("restore it from a backup"));
}

TEST_CASE_METHOD(DamagedPool, "An old copy that a backup brings back never takes the place of the latest") {
  const auto name = a_file_on("1");
  const auto card = card_on("1", files.at(name)), data = data_on("1", files.at(name));
  const auto old_card = read_on("1", card), old_data = read_on("1", data);
  REQUIRE(loop.run(pool.rebalance({"2", "0", "1"})).state == RebalanceState::done);
  REQUIRE(holder_of("/" + name) == "0");
  s.call(write_request(files.at(name), "the latest"));
  put_on("1", card, old_card);
  put_on("1", data, old_data);
  restart();
  loop.must(pool.with_pool([](pool::Pool& it) { return it.census(); }));
  CHECK(s.read(files.at(name)) == "the latest");
  restart();
  CHECK_THAT(loop.run(pool.rebalance({"1"})).trouble, Contains("second copy"));
  CHECK(read_on("0", data) == "the latest");
}

TEST_CASE_METHOD(DamagedPool, "The old end of a move is kept if the new one has been lost") {
  const auto name = a_file_on("1");
  const auto card = card_on("1", files.at(name)), data = data_on("1", files.at(name));
  auto& source = pool.member("1").files;
  const auto card_handle = find_on("1", card).handle, data_handle = find_on("1", data).handle;
  std::string last_card;
  pool.on_request = [&] {
    if (source.run(op::GetAttributes{data_handle}))
      last_card = source.run(op::Read{card_handle, 0_B, 1_MiB})->data.view();
    return Mishap::none;
  };
  REQUIRE(loop.run(pool.rebalance({"2", "0", "1"})).state == RebalanceState::done);
  pool.on_request = {};
  put_on("1", card, last_card);
  put_on("1", data, name);
  remove_on("0", card);
  remove_on("0", data);
  restart();
  CHECK(s.outcome(op::Lookup{s.top, name}) == Errc::io);
  CHECK_THAT(loop.run(pool.rebalance({"2"})).trouble, Contains("all that is left"));
  CHECK(read_on("1", data) == name);
}

TEST_CASE_METHOD(DamagedPool,
                 "What a member's listings hide is served, and keeps it from counting as drained") {
  const auto card = card_on("1", files.at(a_file_on("1")));
  pool.member("1").hides = [&](const std::string& name) {
    return name == "label" || name == card.parent_path().filename() || name.starts_with(card.stem().string());
  };
  restart();
  check_files();
  CHECK_THAT(loop.run(pool.rebalance({"2"})).trouble, Contains("its listing hides"));
  check_files();
  pool.member("1").hides = {};
}

TEST_CASE_METHOD(DamagedPool, "The pool's folder is closed to other users, and one of theirs is refused") {
  const auto folder = find_on("1", "/nas-switch-pool");
  CHECK(folder.attributes.mode == 0700);
  disk_of("1").call(op::SetAttributes{folder.handle, {.mode = 0755}});
  wait(3s);
  CHECK(find_on("1", "/nas-switch-pool").attributes.mode == 0700);
  CHECK(s.call(op::GetCapabilities{s.top}).private_files);
  pool.member("1").files.traits.private_files = false;
  restart();
  CHECK(!s.call(op::GetCapabilities{s.top}).private_files);

  auto disk = disk_of("3");
  const auto foreign = disk.directory(disk.call(op::GetRoot{}), "nas-switch-pool");
  disk.call(op::SetAttributes{foreign, {.uid = bob.uid}});
  pool.configured.push_back("3");
  restart();
  CHECK_THAT(problems(), Contains("member 3: nas-switch-pool was not made by the switch"));
  CHECK(disk.names(foreign).empty());
}

}  // namespace
}  // namespace nas::test
