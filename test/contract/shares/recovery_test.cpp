#include "nas_switch/backends/share/index.hpp"
#include "nas_switch/backends/share/names.hpp"
#include "test/contract/shares/mounted_share.hpp"

namespace nas::test {

TEST_CASE("An acknowledged write outlives the server's restart, a wrong password and a crash") {
  MountedShare share(GENERATE(Kind::samba, Kind::apache));
  auto& s = share.subject;
  const auto file = s.file(s.top, "file", 0640, root);
  s.call(write_request(file, "acknowledged"));
  share.server.kill();
  share.reopen();
  share.wait_for_last_error("onnect");
  CHECK(s.outcome(op::Create{s.top, "meanwhile"}) == Errc::unavailable);

  share.server.offer_password("wr0ng");
  share.server.start();
  share.wait_for_last_error("refuses the user name or password");
  CHECK_THAT(*share.driver->last_error(), !Catch::Contains("wr0ng"));
  CHECK(s.outcome(op::Create{s.top, "meanwhile"}) == Errc::unavailable);

  share.server.offer_password(ShareServer::password);
  share.wait_for_health();
  share.wait_for_upload();
  CHECK(read_file(share.server.folder() / "file") == "acknowledged");

  // The driver stays this time, with a dead connection.
  share.server.kill();
  share.server.start();
  share.wait_for_health();
  s.write(file, "K", 2_B);
  share.wait_for_upload();
  CHECK(read_file(share.server.folder() / "file") == "acKnowledged");
  CHECK(s.names(s.top) == Names{"file"});
}

TEST_CASE("Handles and attributes are found again on the server when the index is lost") {
  MountedShare share(GENERATE(Kind::samba, Kind::apache, Kind::nginx, Kind::rclone));
  auto& s = share.subject;
  const auto directory = s.directory(s.directory(s.top, "outer"), "inner", 0777);
  const auto file = s.file(directory, "50% of #1 & more;", 04750, alice);
  const auto link = s.call(op::Make{directory, "link", FileType::symlink, {}, "a target"}, bob).entry.handle;
  s.write(file, "content");
  const auto before = s.attributes(file);
  share.wait_for_upload();
  CHECK(s.attributes(file) == before);
  share.lose_index();
  CHECK(s.attributes(file) == before);
  CHECK(s.read(file, 3_B) == "tent");
  CHECK(s.call(op::ReadLink{link}).target == "a target");
  CHECK(s.attributes(link).uid == bob.uid);
  s.call(op::Remove{directory, "link"});
  s.call(op::Rename{directory, "50% of #1 & more;", s.top, "file"});
  s.call(op::RemoveDirectory{s.find(s.top, "outer"), "inner"});
  CHECK_FALSE(std::filesystem::exists(share.server.folder() / "outer/inner"));
}

TEST_CASE("A rename that a crash cuts short is recorded if the server has made it, and else undone") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  const auto file = s.file(s.top, "old", 0600), target = s.file(s.top, "new");
  s.write(file, "content");
  s.write(target, "target");
  must(share.flush(target));
  const auto id = s.attributes(file).file_id;
  share.driver.reset();
  must(share::Index::open(share.state() / "index.db")).set_pending_rename({{id, share::root_id, "new"}});
  const int steps = GENERATE(0, 1, 2);
  const auto aside = share.on_disk(share::reserved_name(share::ReservedName::replaced, id));
  if (steps > 0) std::filesystem::rename(share.on_disk("new"), aside);
  if (steps > 1) std::filesystem::rename(share.on_disk("old"), share.on_disk("new"));
  share.reopen();
  CHECK(s.find(s.top, "new") == (steps == 2 ? file : target));
  CHECK(s.names(s.top) == (steps == 2 ? Names{"new"} : Names{"new", "old"}));
  must(share.flush(file));
  CHECK(read_file(share.on_disk("new")) == (steps == 2 ? "content" : "target"));
  CHECK_FALSE(std::filesystem::exists(aside));
}

TEST_CASE("Changes that are made on the server show") {
  MountedShare share(GENERATE(Kind::samba, Kind::apache));
  auto& s = share.subject;
  const auto on_disk = share.server.folder() / "theirs";
  write_file(on_disk, "first");
  const auto file = s.find(s.top, "theirs");
  const auto before = s.attributes(file);
  CHECK((before.uid == Uid::root && before.mode == 0644 && before.size == 5_B));
  write_file(on_disk, "the second");
  CHECK(s.read(file) == "the second");
  CHECK(s.attributes(file).mtime != before.mtime);
  std::filesystem::remove(on_disk);
  CHECK(s.outcome(op::GetAttributes{file}) == Errc::stale);
  CHECK(s.names(s.top).empty());
}

TEST_CASE("A spooled file is uploaded even if its directory was deleted on the server") {
  MountedShare share(Kind::apache);
  auto& s = share.subject;
  s.write(s.file(s.directory(s.top, "directory"), "file"), "content");
  share.driver.reset();
  // On a slow machine the upload may have come first, and is then not disturbed.
  if (!std::filesystem::is_empty(share.state() / "spool"))
    std::filesystem::remove_all(share.server.folder() / "directory");
  share.reopen();
  CHECK(s.names(s.top) == Names{"directory"});
  share.wait_for_upload();
  CHECK(read_file(share.server.folder() / "directory/file") == "content");
}

TEST_CASE("On SMB a name in another case never replaces a file") {
  MountedShare share(Kind::samba);
  auto& s = share.subject;
  const auto file = s.file(s.top, "name");
  s.write(file, "content");
  s.file(s.top, "other");
  CHECK(s.outcome(op::Create{s.top, "NAME", op::Create::How::unchecked, {.size = 0_B}}) == Errc::exists);
  CHECK(s.outcome(op::Rename{s.top, "other", s.top, "NAME"}) == Errc::exists);
  s.call(op::Rename{s.top, "name", s.top, "Name"});
  CHECK(s.names(s.top) == Names{"Name", "other"});
  CHECK(s.read(file) == "content");
}

TEST_CASE("davs:// refuses a certificate from an unknown authority") {
  const ShareServer server(Kind::apache_with_tls);
  auto url = must(share::parse_share_url(server.url()));
  url.ca.clear();
  const auto seen = must(dav::connect(url))->stat("");
  REQUIRE(failed_with(seen, Errc::unavailable));
  CHECK_THAT(seen.error().message(), Catch::Contains("certificate"));
}

}  // namespace nas::test
