#include <sys/mount.h>
#include <sys/stat.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/backends/share/record.hpp"
#include "test/contract/shares/mounted_share.hpp"
#include "test/support/noise.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

Handle write_large(Subject& s, const Handle& directory, const std::string& content) {
  const auto file = s.file(directory, "large");
  for (std::size_t done = 0; done < content.size(); done += 1 << 20)
    s.write(file, content.substr(done, 1 << 20), Bytes(done));
  return file;
}

void crash_with_spooled(MountedShare& share, const Handle& file, const std::string& content) {
  const auto copy = share.state() / "spool" / std::to_string(raw(share.subject.attributes(file).file_id));
  // On a slow machine the upload may come first.
  do {
    share.reopen();
    share.subject.write(file, content);
    share.driver.reset();
  } while (!fs::exists(copy));
}

bool has_draft(const fs::path& folder) {
  return std::any_of(fs::directory_iterator(folder), {}, [](const auto& entry) {
    return share::kind_of_reserved(entry.path().filename().string()) == share::ReservedName::upload;
  });
}

std::string curl(const MountedShare& share, const std::string& path, Command options) {
  const auto url = must(share::parse_share_url(share.server.url()));
  options.insert(options.begin(),
                 {"curl", "-sSf", "--noproxy", "*", "-u", "nobody:" + std::string(ShareServer::password),
                  "http://" + url.authority() + url.path + path});
  return run(options).must();
}

}  // namespace

TEST_CASE("After a flush the server has every byte, and the owners") {
  MountedShare share(GENERATE(Kind::samba, Kind::apache, Kind::nginx, Kind::rclone));
  auto& s = share.subject;
  const auto can = s.call(op::GetCapabilities{s.top});
  CHECK((can.spools && !can.exact_listings && !can.private_files));
  const auto directory = s.directory(s.top, "directory");
  const auto small = s.file(directory, "small");
  s.write(small, "content");
  s.call(op::Flush{small});
  CHECK(read_file(share.on_disk("directory/small")) == "content");
  const auto content = noise(3_MiB, 1);
  must(share.flush(write_large(s, directory, content)));
  CHECK((read_file(share.on_disk("directory/large")) == content));
  s.call(op::SetAttributes{small, {.uid = alice.uid}});
  s.call(op::Flush{directory});
  const auto records =
      must(share::decode_attribute_file(read_file(share.on_disk("directory/.nas-switch-attributes"))));
  CHECK(records.at("small").attributes.uid == alice.uid);
}

TEST_CASE("A full server fails the flush, and is a problem until it has room") {
  MountedShare share(GENERATE(Kind::apache, Kind::nginx, Kind::rclone), "", [](MountedShare& early) {
    fs::create_directory(early.on_disk("disk"));
    run({"mount", "-t", "tmpfs", "-o", "size=1m", "small", early.on_disk("disk")}).must();
  });
  auto& s = share.subject;
  const auto content = noise(3_MiB, 2);
  const auto file = write_large(s, share.at("disk"), content);
  const auto refused = share.flush(file);
  REQUIRE(!refused);
  CHECK_THAT(refused.error().message(), Contains("space"));
  CHECK_THAT(share.problems(), Contains("/disk/large stays in the spool") && Contains("room"));
  CHECK(!share.driver->last_error());
  CHECK_FALSE(has_draft(share.on_disk("disk")));

  run({"mount", "-o", "remount,size=8m", share.on_disk("disk")}).must();
  wait_until("the flush succeeds", [&] { return share.flush(file).has_value(); });
  CHECK((read_file(share.on_disk("disk/large")) == content));
  wait_until("the problem is gone", [&] { return share.problems().empty(); });
  umount2(share.on_disk("disk").c_str(), MNT_DETACH);
}

TEST_CASE("A size limit fails the flush, and then the writes that pass it") {
  auto share = GENERATE(true, false) ? MountedShare(Kind::nginx, "client_max_body_size 1m;")
                                     : MountedShare(Kind::apache, "LimitRequestBody 1000000");
  auto& s = share.subject;
  const auto file = write_large(s, s.top, noise(2_MiB, 3));
  CHECK(failed_with(share.flush(file), Errc::file_too_big));
  CHECK_THAT(share.problems(), Contains("/large") && Contains("limit"));
  CHECK(s.outcome(op::Write{s.file(s.top, "other"), 2_MiB, Slice(std::string("x"))}) == Errc::file_too_big);
  s.call(op::Remove{s.top, "large"});
  CHECK(share.problems().empty());
}

TEST_CASE("An upload that is dropped, refused or not kept fails the flush, and the share stays up") {
  // With 444 nginx closes the connection, and with 201 it claims success.
  const std::string status = GENERATE("444", "403", "500", "503", "201");
  CAPTURE(status);
  MountedShare share(Kind::nginx,
                     "location ~ attributes.upload { if ($content_length = 7) { return " + status + "; } }");
  auto& s = share.subject;
  const auto file = s.file(s.top, "file");
  s.write(file, "content");
  CHECK(s.outcome(op::Flush{file}) == (status == "403" ? Errc::access_denied : Errc::io));
  CHECK_THAT(share.problems(), Contains("/file stays in the spool"));
  CHECK(!share.driver->last_error());
  CHECK(s.read(file) == "content");
}

TEST_CASE("Uploads need only their own folder, and a write that it will refuse is refused at once") {
  MountedShare share(GENERATE(Kind::apache, Kind::nginx), "", [](MountedShare& early) {
    early.put("library/doc");
    early.put("closed/doc");
    early.put("library/" + share::reserved_name(share::ReservedName::upload, FileId{7}));
    for (const auto* folder : {"", "closed"}) fs::permissions(early.on_disk(folder), fs::perms{0755});
  });
  auto& s = share.subject;
  CHECK(s.outcome(write_request(share.at("closed/doc"))) != success);
  CHECK(s.read(share.at("closed/doc")) == "theirs");
  s.write(share.at("library/doc"), "THE");
  s.file(share.at("library"), "new");
  share.wait_for_upload();
  CHECK(read_file(share.on_disk("library/doc")) == "THEirs");
  s.call(op::Flush{share.at("library")});
  s.call(op::Flush{s.top});
  CHECK(share.problems().empty());
  // A draft that a listing shows is cleared.
  if (s.call(op::ExamineListing{share.at("library")}).uncertainty.empty())
    CHECK_FALSE(has_draft(share.on_disk("library")));

  s.call(op::SetAttributes{share.at("closed/doc"), {.mode = 0600}});
  CHECK(!share.flush(share.at("closed")));
  CHECK_THAT(share.problems(), Contains("/closed/.nas-switch-attributes cannot be written"));
  fs::permissions(share.on_disk("closed"), fs::perms{0777});
  s.call(op::Flush{share.at("closed")});
  CHECK(share.problems().empty());
}

TEST_CASE("A server without renames takes no writes, and says so") {
  MountedShare share(Kind::nginx, "location / { dav_methods PUT DELETE MKCOL; }",
                     [](MountedShare& early) { early.put("doc"); });
  CHECK(share.subject.outcome(write_request(share.at("doc"))) == Errc::read_only);
  CHECK_THAT(share.problems(), Contains("allow this user MOVE"));
  CHECK(share.subject.read(share.at("doc")) == "theirs");
}

TEST_CASE("An upload keeps what somebody has saved on the server meanwhile") {
  MountedShare share(GENERATE(Kind::apache, Kind::nginx));
  auto& s = share.subject;
  const auto file = s.file(s.top, "doc", 0600);
  crash_with_spooled(share, file, "ours");
  share.put("doc", "their version");
  share.reopen();
  must(share.flush(file));
  CHECK(read_file(share.on_disk("doc")) == "ours");
  const auto names = s.names(s.top);
  REQUIRE(names.size() == 2);
  const auto copy = *names.rbegin();
  CHECK(s.read(share.at(copy)) == "their version");
  CHECK(s.attributes(share.at(copy)).mode == 0600);
  CHECK_THAT(share.problems(), Contains(copy));
  s.call(op::Remove{s.top, copy});
  CHECK(share.problems().empty());
}

TEST_CASE("A folder that has taken a spooled file's name on the server is neither renamed nor deleted") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  crash_with_spooled(share, s.file(s.top, "doc"), "ours");
  fs::remove(share.on_disk("doc"));
  share.put("doc/precious");
  share.reopen();
  CHECK(s.outcome(op::Rename{s.top, "doc", s.top, "other"}) == Errc::io);
  s.call(op::Remove{s.top, "doc"});
  CHECK(s.read(share.at("doc/precious")) == "theirs");
}

TEST_CASE("Spooled changes that have lost their index are all kept, and are a problem") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  const auto file = s.file(s.top, "doc");
  s.write(file, "saved");
  must(share.flush(file));
  must(share.flush(s.top));
  const auto copy = (share.state() / "spool" / std::to_string(raw(s.attributes(file).file_id))).string();
  for (const auto* content : {"first", "second"}) {
    crash_with_spooled(share, file, content);
    for (const auto* name : {"index.db", "index.db-wal", "index.db-shm"}) fs::remove(share.state() / name);
    share.reopen();
  }
  share.wait_for_problem("-2.orphan may hold changes to /doc");
  CHECK(read_file(copy + ".orphan") == "first");
  CHECK(read_file(copy + "-2.orphan") == "second");

  // A crash just after an upload leaves a copy of what the server has.
  share.driver.reset();
  fs::remove(copy + ".orphan");
  write_file(copy, read_file(share.on_disk("doc")));
  share.reopen();
  share.wait_for_problem("-2.orphan");
  CHECK(std::distance(fs::directory_iterator(share.state() / "spool"), {}) == 1);
}

TEST_CASE("A WebDAV lock fails each change of its file at once, and nothing else") {
  MountedShare share(GENERATE(Kind::apache, Kind::rclone), "", [](MountedShare& early) {
    early.put("docs/locked");
    early.put("docs/other", "other");
  });
  auto& s = share.subject;
  curl(
      share, "/docs/locked",
      {"-X", "LOCK", "-H", "Timeout: Second-600", "-d",
       "<lockinfo xmlns='DAV:'><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>"});
  const auto docs = share.at("docs");
  CHECK(s.outcome(write_request(share.at("docs/locked"))) == Errc::locked);
  CHECK(s.outcome(op::Remove{docs, "locked"}) == Errc::locked);
  CHECK(s.outcome(op::Rename{docs, "other", docs, "locked"}) == Errc::locked);
  CHECK(s.outcome(op::Rename{docs, "locked", docs, "other"}) == Errc::locked);
  CHECK(s.read(share.at("docs/locked")) == "theirs");
  CHECK(s.read(share.at("docs/other")) == "other");
  CHECK((!share.driver->last_error() && share.problems().empty()));
}

TEST_CASE("A file that another SMB user has open fails a rename at once, and both files stay") {
  MountedShare share(Kind::samba, "", [](MountedShare& early) {
    early.put("open");
    early.put("other", "other");
  });
  auto& s = share.subject;
  const auto port = must(share::parse_share_url(share.server.url())).port;
  Process holder(
      {"bash", "-c",
       "{ echo open open; sleep 600; } | stdbuf -oL smbclient -s /dev/null -p " + std::to_string(port) +
           " -U " + shell_word("nobody%" + std::string(ShareServer::password)) + " //127.0.0.1/files 2>&1"});
  holder.wait_for_output("fnum");
  CHECK(s.outcome(op::Rename{s.top, "other", s.top, "open"}) == Errc::locked);
  CHECK(s.outcome(op::Rename{s.top, "open", s.top, "other"}) == Errc::locked);
  CHECK(s.outcome(op::Remove{s.top, "open"}) == Errc::locked);
  CHECK(!share.driver->last_error());
  holder.kill();
  CHECK(s.names(s.top) == Names{"open", "other"});
  CHECK(s.read(share.at("open")) == "theirs");
  CHECK(s.read(share.at("other")) == "other");
}

TEST_CASE("A folder that wants another password, or is not served now, fails alone") {
  MountedShare share(Kind::nginx,
                     "location /share/private { return 401; } location /share/later { return 503; }",
                     [](MountedShare& early) {
                       for (const auto* path : {"private/doc", "later/doc", "doc"}) early.put(path);
                     });
  auto& s = share.subject;
  CHECK(s.outcome(op::Lookup{s.top, "private"}) == Errc::access_denied);
  CHECK(s.outcome(op::Lookup{s.top, "later"}) == Errc::unavailable);
  CHECK(!share.driver->last_error());
  CHECK(s.read(share.at("doc")) == "theirs");
}

TEST_CASE("The server's own users see a file's date, where the server can be told") {
  MountedShare share(GENERATE(Kind::samba, Kind::nginx));
  auto& s = share.subject;
  const Timestamp date(std::chrono::seconds(1'420'070'400));
  const auto file = s.file(s.top, "photo");
  s.write(file, "content");
  s.call(op::SetAttributes{file, {.mtime = date + Duration(7)}});
  s.call(op::Flush{file});
  struct stat there{};
  REQUIRE(stat(share.on_disk("photo").c_str(), &there) == 0);
  CHECK(there.st_mtime == 1'420'070'400);
  CHECK(s.attributes(file).mtime == date + Duration(7));
}

TEST_CASE("A directory is renamed and removed while a file is uploaded into it") {
  MountedShare share(GENERATE(Kind::apache, Kind::rclone));
  auto& s = share.subject;
  const auto content = noise(32_MiB, 4);
  const auto directory = s.directory(s.top, "old");
  const auto file = write_large(s, directory, content);
  CHECK(s.outcome(op::Flush{file}) == Errc::unavailable);
  wait_until("the upload has begun", [&] {
    return fs::file_size(share.on_disk("old/large")) > 0 ||
           std::distance(fs::directory_iterator(share.on_disk("old")), {}) > 2;
  });
  s.call(op::Rename{s.top, "old", s.top, "new"});
  s.call(op::Rename{directory, "large", s.top, "large"});
  s.call(op::RemoveDirectory{s.top, "new"});
  must(share.flush(file));
  CHECK((read_file(share.on_disk("large")) == content));
  CHECK(s.names(s.top) == Names{"large"});
}

TEST_CASE("A rename leaves the old version on the server until the new one is there") {
  MountedShare share(Kind::apache, "LimitRequestBody 500000", [](MountedShare& early) { early.put("doc"); });
  auto& s = share.subject;
  const auto size = GENERATE(600_KiB, 2_MiB);
  const auto file = write_large(s, s.top, noise(size, 5));
  const op::Rename save{s.top, "large", s.top, "doc"};
  wait_until("the rename is refused", [&] { return s.outcome(save) == Errc::file_too_big; });
  CHECK(read_file(share.on_disk("doc")) == "theirs");
  CHECK_THAT(share.problems(), Contains("first copy it"));
  s.call(op::SetAttributes{file, {.size = 9_B}});
  wait_until("the rename is made", [&] { return s.outcome(save) == success; });
  CHECK(fs::file_size(share.on_disk("doc")) == 9);
}

TEST_CASE("A file that makes the server refuse its folder is not sent again") {
  MountedShare share(Kind::apache, "<Directory />\nAllowOverride All\n</Directory>");
  auto& s = share.subject;
  const auto site = s.directory(s.top, "site");
  const auto file = s.file(site, ".htaccess");
  s.write(file, "NoSuchDirective On\n");
  share.wait_for_upload();
  const auto refused = share.loop.run(share.driver->call(root, op::GetAttributes{file}));
  REQUIRE(!refused);
  CHECK_THAT(refused.error().message(), Contains(".htaccess"));
  fs::remove(share.on_disk("site/.htaccess"));
  CHECK(s.names(site).empty());
}

TEST_CASE("A move's refused file is no problem of the share, and leaves the spool with its folder") {
  MountedShare share(Kind::apache, "LimitRequestBody 500000");
  auto& s = share.subject;
  const auto staging = s.directory(s.directory(s.directory(s.top, ".nas-switch"), "incoming"), "1");
  const auto file = write_large(s, staging, noise(600_KiB, 6));
  CHECK(failed_with(share.flush(file), Errc::file_too_big));
  CHECK(share.problems().empty());
  fs::remove_all(share.on_disk(".nas-switch/incoming/1"));
  CHECK(!share.flush(file));
  share.wait_for_upload();
  CHECK(s.names(share.at(".nas-switch/incoming")).empty());
}

TEST_CASE("A file that has gone from the spool is a problem until it is deleted or written anew") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  const auto file = s.file(s.top, "doc");
  crash_with_spooled(share, file, "lost");
  fs::remove_all(share.state() / "spool");
  share.reopen();
  share.wait_for_problem("/doc has lost its latest changes");
  CHECK(s.outcome(op::Read{file, 0_B, 4_B}) == Errc::io);
  if (GENERATE(true, false)) {
    s.call(op::Remove{s.top, "doc"});
  } else {
    s.call(op::SetAttributes{file, {.size = 0_B}});
    s.write(file, "new");
    must(share.flush(file));
    CHECK(read_file(share.on_disk("doc")) == "new");
  }
  CHECK(share.problems().empty());
}

TEST_CASE("An old index gives way to newer owners, modes and uploads") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  const auto directory = s.directory(s.top, "directory");
  const auto file = s.file(directory, "doc"), spooled = s.file(directory, "spooled");
  crash_with_spooled(share, spooled, "content");
  fs::copy(share.state(), share.home.path() / "old", fs::copy_options::recursive);
  fs::remove_all(share.home.path() / "old/spool");
  share.reopen();
  must(share.flush(spooled));
  for (const auto& changed : {directory, file})
    s.call(op::SetAttributes{changed, {.mode = 0700, .uid = bob.uid}});
  for (const auto& folder : {directory, s.top}) must(share.flush(folder));
  share.driver.reset();
  fs::remove_all(share.state());
  fs::rename(share.home.path() / "old", share.state());
  share.reopen();
  s.file(directory, "other");
  CHECK(s.read(spooled) == "content");
  for (int round = 0; round < 2; ++round) {
    for (const auto& changed : {directory, file}) {
      CHECK(s.attributes(changed).mode == 0700);
      CHECK(s.attributes(changed).uid == bob.uid);
    }
    CHECK(share.problems().empty());
    if (round == 0) share.lose_index();
  }
}

}  // namespace nas::test
