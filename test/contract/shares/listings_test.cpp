#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/backends/share/record.hpp"
#include "test/contract/shares/mounted_share.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

// Stores every name in NFC, as Nextcloud does. If it is not `consistent`, it looks names up as they are
// given.
class ComposingServer : public share::Server {
 public:
  ComposingServer(std::unique_ptr<Server> real, bool consistent)
      : real_(std::move(real)), consistent_(consistent) {}

  using Path = const std::string&;
  share::Traits traits() const override { return real_->traits(); }
  bool can_hold(Path name) const override { return real_->can_hold(name); }
  Result<share::RemoteStat> stat(Path path) override { return real_->stat(consistent_ ? nfc(path) : path); }
  Result<std::vector<share::RemoteStat>> list(Path path) override { return real_->list(nfc(path)); }
  Result<op::GetSpace::Reply> space() override { return real_->space(); }
  Result<std::string> read(Path path, Bytes offset, Bytes length) override {
    return real_->read(nfc(path), offset, length);
  }
  Result<> make_file(Path path) override { return real_->make_file(nfc(path)); }
  Result<> make_directory(Path path) override { return real_->make_directory(nfc(path)); }
  Result<> put(Path path, Bytes size, const share::Source& source) override {
    return real_->put(nfc(path), size, source);
  }
  Result<> rename(Path from, Path to) override { return real_->rename(nfc(from), nfc(to)); }
  Result<> remove_file(Path path) override { return real_->remove_file(nfc(path)); }
  Result<> remove_directory(Path path) override { return real_->remove_directory(nfc(path)); }

 private:
  static std::string nfc(Path path) { return share::composed(path); }

  std::unique_ptr<Server> real_;
  bool consistent_;
};

MountedShare composing_share(bool consistent) {
  return MountedShare(Kind::apache, "", [=](MountedShare& early) {
    early.connect = [=](const share::ShareUrl& url) -> Result<std::unique_ptr<share::Server>> {
      return std::make_unique<ComposingServer>(must(dav::connect(url)), consistent);
    };
  });
}

op::ExamineListing::Reply examine(MountedShare& share, const std::string& path) {
  return share.subject.call(op::ExamineListing{share.at(path)});
}

void lay_out_link(MountedShare& share) {
  share.put("library/deep/precious");
  share.put("project/own/file");
  fs::create_directory_symlink("../library", share.on_disk("project/link"));
}

bool is_somewhere(const fs::path& folder, const std::string& name) {
  return std::any_of(fs::recursive_directory_iterator(folder), {},
                     [&](const auto& entry) { return entry.path().filename() == name; });
}

}  // namespace

TEST_CASE("Samba's links are told from its directories") {
  MountedShare share(Kind::samba, GENERATE("", "wide links = yes\nunix extensions = no"), lay_out_link);
  auto& s = share.subject;
  share.put("twins/real/file");
  fs::create_directory_symlink("real", share.on_disk("twins/link"));
  fs::create_directory_symlink(".", share.on_disk("twins/self"));
  fs::create_symlink("../library/deep/precious", share.on_disk("project/file-link"));
  for (const auto* path : {"", "project", "project/own", "library/deep"}) {
    const auto verdict = examine(share, path);
    CHECK(verdict.obstacle + verdict.uncertainty == "");
  }
  for (const auto* path : {"project/link", "twins/link", "twins/self"}) {
    CAPTURE(path);
    const auto verdict = examine(share, path);
    CHECK((verdict.is_link && !verdict.obstacle.empty()));
  }
  CHECK_THAT(examine(share, "project/link/deep").obstacle, Contains("reached through /project/link"));
  CHECK(s.outcome(op::Remove{share.at("project"), "link"}) != success);
  CHECK(s.outcome(op::RemoveDirectory{share.at("project"), "link"}) == Errc::not_empty);
  s.call(op::Remove{share.at("project"), "file-link"});
  CHECK(read_file(share.on_disk("library/deep/precious")) == "theirs");
}

TEST_CASE("Apache lists no links, and nothing is deleted through one") {
  MountedShare share(Kind::apache, "", lay_out_link);
  auto& s = share.subject;
  const auto verdict = examine(share, "project");
  CHECK(verdict.obstacle + verdict.uncertainty == "");
  const auto project = share.at("project"), own = share.at("project/own");
  CHECK(s.names(project) == Names{"own"});
  CHECK(s.outcome(op::RemoveDirectory{project, "link"}) == Errc::not_found);
  CHECK(s.outcome(op::Rename{project, "own", project, "link"}) == Errc::exists);

  fs::remove_all(share.on_disk("project/own"));
  fs::create_directory_symlink("../library", share.on_disk("project/own"));
  CHECK(s.call(op::ExamineListing{own}).is_link);
  fs::remove(share.on_disk("project/own"));
  CHECK(s.outcome(op::RemoveDirectory{s.top, "project"}) == Errc::not_empty);
  CHECK(fs::exists(share.on_disk("project/link/deep/precious")));
}

TEST_CASE(
    "Links cannot be ruled out on an unknown server, unless an admin does or the switch made the directory") {
  MountedShare share(Kind::rclone, "--copy-links", lay_out_link);
  auto& s = share.subject;
  CHECK_THAT(examine(share, "project/link").uncertainty,
             Contains("links=none") && Contains("`moves purge` would delete") && Contains("safe way"));
  CHECK(s.outcome(op::RemoveDirectory{share.at("project"), "link"}) == Errc::not_empty);
  s.directory(s.top, "made");
  CHECK(examine(share, "made").uncertainty.empty());
  share.url_options = "&links=none";
  share.reopen();
  CHECK(examine(share, "project/own").uncertainty.empty());
}

TEST_CASE("nginx's links are told from its directories, and nothing is renamed or deleted through one") {
  MountedShare share(Kind::nginx, "", lay_out_link);
  auto& s = share.subject;
  for (const auto* path : {"", "project", "project/own", "library/deep"}) {
    const auto verdict = examine(share, path);
    CHECK(verdict.obstacle.empty());
    CHECK_THAT(verdict.uncertainty, !Contains("symbolic link"));
  }
  CHECK(examine(share, "project/link").is_link);
  CHECK_THAT(examine(share, "project/link/deep").obstacle, Contains("reached through /project/link"));
  const auto project = share.at("project");
  CHECK(s.outcome(op::Rename{project, "link", project, "other"}) == Errc::access_denied);
  CHECK(s.outcome(op::RemoveDirectory{project, "link"}) == Errc::not_empty);
  CHECK(fs::is_symlink(share.on_disk("project/link")));
  CHECK(fs::exists(share.on_disk("library/deep/precious")));
}

TEST_CASE("A server that gives one answer to every question about links has told nothing") {
  const std::string status = GENERATE("409", "412", "405");
  MountedShare share(Kind::nginx, "location ~ \"probe-[0-9a-f]{16}\" { return " + status + "; }",
                     lay_out_link);
  for (const auto* path : {"project/link", "project/own"}) {
    const auto verdict = examine(share, path);
    CHECK(!verdict.is_link);
    CHECK_THAT(verdict.uncertainty, Contains("start with a dot") && Contains("`moves purge` would delete"));
  }
}

TEST_CASE("A file that is saved on the server while its folder is being removed stays") {
  // Saves it when the folder's attribute file is deleted, which comes after the first listing.
  struct Intruded final : ComposingServer {
    Intruded(std::unique_ptr<Server> real, const MountedShare& share)
        : ComposingServer(std::move(real), true), share(share) {}
    Result<> remove_file(Path path) override {
      if (path == "/folder/.nas-switch-attributes") share.put("folder/late");
      return ComposingServer::remove_file(path);
    }
    const MountedShare& share;
  };
  MountedShare share(Kind::apache, "", [](MountedShare& early) {
    early.put("folder/.nas-switch-attributes", share::encode_attribute_file({}));
    early.connect = [&early](const share::ShareUrl& url) -> Result<std::unique_ptr<share::Server>> {
      return std::make_unique<Intruded>(must(dav::connect(url)), early);
    };
  });
  CHECK(share.subject.outcome(op::RemoveDirectory{share.subject.top, "folder"}) == Errc::not_empty);
  CHECK(fs::exists(share.on_disk("folder/late")));
}

TEST_CASE("An old index learns of the hidden files that clients have made since") {
  MountedShare share(Kind::nginx);
  auto& s = share.subject;
  const auto directory = s.directory(s.top, "site");
  share.driver.reset();
  fs::copy(share.state(), share.home.path() / "old", fs::copy_options::recursive);
  share.reopen();
  const auto file = s.file(directory, ".env", 0600);
  must(share.flush(directory));
  share.driver.reset();
  fs::remove_all(share.state());
  fs::rename(share.home.path() / "old", share.state());
  share.reopen();
  CHECK(s.names(directory) == Names{".env"});
  CHECK(s.attributes(file).mode == 0600);
}

TEST_CASE("A name that cannot be shown is an obstacle") {
  const auto [kind, name] =
      GENERATE(table<Kind, std::string>({{Kind::samba, "a:b"},
                                         {Kind::samba, ".NAS-switch-attributes.txt"},
                                         {Kind::apache, ".nas-switch-attributes-mine"},
                                         {Kind::apache, ".nas-switch-attributes.id-0123456789abcdef"}}));
  MountedShare share(kind);
  share.put("directory/" + name);
  CHECK_THAT(examine(share, "directory").obstacle, Contains("it holds"));
  CHECK(share.subject.outcome(op::RemoveDirectory{share.subject.top, "directory"}) == Errc::not_empty);
  CHECK(fs::exists(share.on_disk("directory/" + name)));
}

TEST_CASE("On nginx a directory has an uncertainty, and removing it deletes nothing that is hidden") {
  MountedShare share(Kind::nginx, "", lay_out_link);
  auto& s = share.subject;
  share.put("site/.env");
  share.put("replaced/.key");
  fs::create_directory_symlink(share.on_disk("library"), share.on_disk("site/.link"));
  CHECK_THAT(examine(share, "site").uncertainty, Contains("start with a dot"));
  s.call(op::RemoveDirectory{s.top, "site"});
  s.call(op::Rename{s.top, "project", s.top, "replaced"});
  CHECK(s.names(s.top) == Names{"library", "replaced"});
  for (const auto* name : {".env", ".key"})
    CHECK(is_somewhere(share.on_disk(".nas-switch-attributes.removed"), name));
  CHECK(fs::exists(share.on_disk("library/deep/precious")));
}

TEST_CASE("A name that the server hides or respells keeps its file, owner and mode") {
  const bool hides = GENERATE(true, false);
  auto share = hides ? MountedShare(Kind::nginx) : composing_share(true);
  auto& s = share.subject;
  const std::string name = hides ? ".private" : "re\u0301sume\u0301";
  const auto directory = s.directory(s.top, name, 0777);
  const auto file = s.file(directory, name, 0600, alice);
  s.write(file, "secret");
  must(share.flush(file));
  const auto before = s.attributes(file);
  for (int round = 0; round < 2; ++round) {
    CHECK(s.names(s.top) == Names{name});
    CHECK(s.names(directory) == Names{name});
    CHECK(s.find(directory, name) == file);
    CHECK(s.attributes(file) == before);
    CHECK(s.read(file) == "secret");
    CHECK(s.call(op::ExamineListing{directory}).obstacle.empty());
    CHECK(s.outcome(op::RemoveDirectory{s.top, name}) == Errc::not_empty);
    if (round == 0) share.lose_index();
  }
  if (hides) {
    share.put(".theirs");
    CHECK(s.read(share.at(".theirs")) == "theirs");
  } else {
    CHECK(s.outcome(op::Lookup{directory, share::composed(name)}) == Errc::not_found);
    CHECK(s.outcome(op::Create{directory, share::composed(name), op::Create::How::unchecked}) ==
          Errc::exists);
  }
}

TEST_CASE("A name that the server would lose is refused at once") {
  auto share = composing_share(false);
  auto& s = share.subject;
  s.write(s.file(s.top, "\u00e9"), "content");
  s.file(s.top, "other");
  CHECK(s.outcome(op::Create{s.top, "e\u0301"}) == Errc::invalid);
  CHECK(s.outcome(op::Rename{s.top, "other", s.top, "e\u0301"}) == Errc::invalid);
  CHECK(s.names(s.top) == Names{"\u00e9", "other"});
}

TEST_CASE("An unusual name is refused, or else stays what it was") {
  const auto kind = GENERATE(Kind::rclone, Kind::samba, Kind::nginx);
  MountedShare share(kind);
  auto& s = share.subject;
  const auto directory = s.directory(s.top, "old");
  Names given{"plain"};
  s.file(directory, "plain");
  for (const std::string name :
       {"\u201b\uff0f", "\u201bx", "a\uff0fb", "\u2401", "\uff0e", "\u2420x", ".a~", "\u65e5\u672c"}) {
    CAPTURE(kind, name);
    const auto outcome = s.outcome(op::Create{directory, name});
    if (outcome == success) {
      given.insert(name);
    } else {
      CHECK((kind == Kind::rclone && outcome == Errc::invalid));
      CHECK(s.outcome(op::Rename{directory, "plain", directory, name}) == Errc::invalid);
    }
  }
  CHECK(given.contains("\u65e5\u672c"));
  share.server.kill();
  share.server.start();
  share.wait_for_health();
  CHECK(s.names(directory) == given);
  for (const auto& name : given) CHECK(s.outcome(op::Lookup{directory, name}) == success);
  CHECK_FALSE(is_somewhere(share.server.folder(), ".nas-switch-attributes.probe-name-renamed"));
}

}  // namespace nas::test
