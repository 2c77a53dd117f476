#include "nas_switch/backends/pool/inode.hpp"
#include "nas_switch/backends/pool/records.hpp"
#include "test/nas_switch/backends/pool/filled_pool.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

struct DamagedPool : FilledPool {
  std::filesystem::path data_on(const std::string& member, const Handle& object) {
    return inode_on(member, object).replace_extension(".data");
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
  const auto path = part == "data" ? data_on(member, file) : inode_on(member, part == "card" ? file : folder);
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

TEST_CASE_METHOD(DamagedPool, "A commit by the switch finds a lost inode of a file that is still in memory") {
  const auto folder = s.directory(s.top, "folder");
  const auto file = file_with(folder, "file", "content");
  CHECK(s.outcome(op::Commit{file}) == success);
  const bool is_own = GENERATE(false, true);
  const auto member = holder_of(is_own ? "/folder/file" : "/folder");
  remove_on(member, inode_on(member, is_own ? file : folder));
  wait(1s);
  CHECK(s.outcome(op::Commit{file}) == Errc::io);
  CHECK_THAT(problems(), Contains("restore it from a backup"));
}

TEST_CASE_METHOD(DamagedPool, "An old copy that a backup brings back never takes the place of the latest") {
  const auto name = a_file_on("1");
  const auto inode = inode_on("1", files.at(name)), data = data_on("1", files.at(name));
  const auto old_inode = read_on("1", inode), old_data = read_on("1", data);
  REQUIRE(loop.run(pool.rebalance({"2", "0", "1"})).state == RebalanceState::done);
  REQUIRE(holder_of("/" + name) == "0");
  s.call(write_request(files.at(name), "the latest"));
  put_on("1", inode, old_inode);
  put_on("1", data, old_data);
  restart();
  loop.must(pool.with_pool([](pool::Pool& it) { return it.scan_usage(); }));
  CHECK(s.read(files.at(name)) == "the latest");
  restart();
  CHECK_THAT(loop.run(pool.rebalance({"1"})).message, Contains("second copy"));
  CHECK(read_on("0", data) == "the latest");
}

TEST_CASE_METHOD(DamagedPool, "The old end of a move is kept if the new one has been lost") {
  const auto name = a_file_on("1");
  const auto inode = inode_on("1", files.at(name)), data = data_on("1", files.at(name));
  auto& source = pool.member("1").files;
  const auto inode_handle = find_on("1", inode).handle, data_handle = find_on("1", data).handle;
  std::string last_inode;
  pool.on_request = [&] {
    if (source.run(op::GetAttributes{data_handle}))
      last_inode = source.run(op::Read{inode_handle, 0_B, 1_MiB})->data.view();
    return Fault::none;
  };
  REQUIRE(loop.run(pool.rebalance({"2", "0", "1"})).state == RebalanceState::done);
  pool.on_request = {};
  put_on("1", inode, last_inode);
  put_on("1", data, name);
  remove_on("0", inode);
  remove_on("0", data);
  restart();
  CHECK(s.outcome(op::Lookup{s.top, name}) == Errc::io);
  CHECK_THAT(loop.run(pool.rebalance({"2"})).message, Contains("all that is left"));
  CHECK(read_on("1", data) == name);
}

TEST_CASE_METHOD(DamagedPool,
                 "What a member's listings hide is served, and keeps it from counting as drained") {
  const auto inode = inode_on("1", files.at(a_file_on("1")));
  pool.member("1").hides = [&](const std::string& name) {
    return name == "label" || name == inode.parent_path().filename() ||
           name.starts_with(inode.stem().string());
  };
  restart();
  check_files();
  CHECK_THAT(loop.run(pool.rebalance({"2"})).message, Contains("its listing hides"));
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

TEST_CASE_METHOD(DamagedPool, "After a commit in the background, a file is described as its member has it") {
  const auto name = a_file_on("1");
  const auto file = files.at(name);
  const auto inode = inode_on("1", file), data = data_on("1", file);
  const auto commit = [&] { return s.outcome(op::Commit{file}, Caller::background()); };
  SECTION("data that is overwritten under the same size and mtime") {
    const bool is_member_behind = GENERATE(false, true);
    if (is_member_behind) {
      // An inode's last record counts, so this is an inode that a switch with a fast clock has changed.
      auto contents = pool::replay(Slice(read_on("1", inode))).value().contents;
      contents.inode.attributes.ctime += 1h;
      put_on("1", inode, pool::framed(contents.records()));
      restart();
      s.call(write_request(file, name));
    }
    const auto before = s.attributes(file);
    REQUIRE(commit() == success);
    CHECK(s.attributes(file).ctime == before.ctime);
    const auto on_disk = find_on("1", data).handle;
    disk_of("1").call(write_request(on_disk, std::string(name.size(), '?')));
    disk_of("1").call(op::SetAttributes{on_disk, {.mtime = before.mtime}});
    REQUIRE(commit() == success);
    const auto after = s.attributes(file);
    CHECK((after.size == before.size && after.mtime == before.mtime));
    CHECK(after.ctime != before.ctime);
  }
  SECTION("a missing file") {
    const auto path = GENERATE(false, true) ? inode : data;
    remove_on("1", path);
    CHECK(commit() == Errc::io);
    CHECK(s.outcome(op::GetAttributes{file}) == Errc::io);
    CHECK_THAT(problems(), Contains(path.string()));
  }
  SECTION("an inode that is overwritten") {
    disk_of("1").call(
        write_request(find_on("1", inode).handle, std::string(read_on("1", inode).size(), '?')));
    CHECK(commit() == Errc::io);
    wait(5s);
    CHECK_THAT(problems(), Contains(inode.string()));
  }
}

TEST_CASE_METHOD(DamagedPool, "Damage names its file, outlasts a restart, and clears when it is mended") {
  const auto folder = s.directory(s.top, "folder");
  const auto file = file_with(folder, "file", "precious");
  const auto member = holder_of("/folder/file");
  const std::string lost = GENERATE("data", "card", "both");
  const bool is_put_back = GENERATE(false, true), restarts = GENERATE(false, true);
  CAPTURE(lost, is_put_back, restarts);
  std::map<std::filesystem::path, std::string> saved;
  if (lost != "card") saved[data_on(member, file)];
  if (lost != "data") saved[inode_on(member, file)];
  for (auto& [path, content] : saved) {
    content = read_on(member, path);
    remove_on(member, path);
  }
  if (lost == "card") restart();
  wait(2s);
  CHECK(s.call(op::List{folder}).items.size() == 1);
  wait(1s);
  if (restarts) restart();
  CHECK_THAT(problems(), Contains("/folder/file: ") && Contains(saved.begin()->first.string()));
  wait(5s);
  CHECK(pool.problems().size() == 1);

  if (is_put_back) {
    for (const auto& [path, content] : saved) put_on(member, path, content);
  } else {
    s.call(op::Remove{folder, "file"});
  }
  wait(5s);
  CHECK(problems() == "");
  restart();
  CHECK(problems() == "");
  if (is_put_back) CHECK(s.read(file) == "precious");
}

TEST_CASE_METHOD(DamagedPool, "A rebalance names a file whose data is lost, and moves the others") {
  const auto name = a_file_on("1");
  const auto data = data_on("1", files.at(name));
  remove_on("1", data);
  wait(2s);
  if (GENERATE(false, true)) loop.must(pool.with_pool([](pool::Pool& it) { return it.scan_usage(); }));
  CHECK_THAT(loop.run(pool.rebalance({"2"})).message, Contains(name + ": ") && Contains(data.string()));
  CHECK(pool.files_on("1", ".card").size() == 1);
  put_on("1", data, name);
  CHECK(loop.run(pool.rebalance({"2"})).state == RebalanceState::done);
  wait(3s);
  CHECK(problems() == "");
  check_files();
}

TEST_CASE_METHOD(DamagedPool, "An inode restored from before a link gets that name back where it is met") {
  const auto name = a_file_on("1");
  const auto inode = inode_on("1", files.at(name));
  const auto old_inode = read_on("1", inode);
  s.call(op::Link{files.at(name), s.top, "link"});
  put_on("1", inode, old_inode);
  restart();
  SECTION("by a lookup") { s.find(s.top, "link"); }
  SECTION("by a listing") { s.names(s.top); }
  CHECK(s.attributes(files.at(name)).links == 2);
  restart();
  s.call(op::Remove{s.top, name});
  CHECK(s.read(s.find(s.top, "link")) == name);
}

TEST_CASE_METHOD(DamagedPool, "The new end of a move is kept if the old one is restored from before") {
  const auto name = a_file_on("1");
  const auto inode = inode_on("1", files.at(name)), data = data_on("1", files.at(name));
  const auto old_inode = read_on("1", inode);
  const auto old_mtime = find_on("1", data).attributes.mtime;
  s.call(write_request(files.at(name), "the latest"));
  REQUIRE(loop.run(pool.rebalance({"2", "0", "1"})).state == RebalanceState::done);
  auto arrived = pool::replay(Slice(read_on("0", inode))).value().contents;
  arrived.inode.presence = pool::Presence::arriving;
  put_on("0", inode, pool::framed(arrived.records()));
  put_on("1", inode, old_inode);
  put_on("1", data, name);
  disk_of("1").call(op::SetAttributes{find_on("1", data).handle, {.mtime = old_mtime}});
  restart();
  CHECK_THAT(loop.run(pool.rebalance({"2", "0", "1"})).message, Contains("second copy"));
  CHECK(read_on("0", data) == "the latest");
  restart();
  CHECK_THAT(problems(), Contains("/" + name + ": member 0 has a second copy"));
  settle();
  remove_on("0", data);
  remove_on("0", inode);
  CHECK(loop.run(pool.rebalance({"2", "0", "1"})).state == RebalanceState::done);
  wait(3s);
  CHECK(problems() == "");
}

TEST_CASE_METHOD(DamagedPool, "A file that a restored directory hides is reported, and kept") {
  const auto folder = s.directory(s.top, "folder");
  const auto home = holder_of("/folder");
  const auto inode = inode_on(home, folder);
  const auto old_inode = read_on(home, inode);
  const auto file = file_with(folder, "newer", "precious");
  put_on(home, inode, old_inode);
  restart();
  REQUIRE(s.names(folder).empty());
  CHECK(loop.run(pool.rebalance({"2"})).state == RebalanceState::done);
  wait(3s);
  if (GENERATE(false, true)) restart();
  wait(3s);
  CHECK_THAT(problems(), Contains("/folder/newer: member 2") && Contains("does not list it"));
  CHECK(s.read(file) == "precious");
  remove_on("2", data_on("2", file));
  remove_on("2", inode_on("2", file));
  wait(5s);
  CHECK(problems() == "");
}

}  // namespace
}  // namespace nas::test
