#include <catch2/catch.hpp>
#include <sys/mount.h>
#include <unistd.h>

#include "test/rig/ganesha.hpp"
#include "test/rig/must.hpp"
#include "test/rig/share_servers.hpp"
#include "test/rig/switch.hpp"
#include "test/rig/writer.hpp"
#include "test/support/noise.hpp"
#include "tools/daemon/control/control.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;
using Kind = ShareServer::Kind;

// Writes a file directly on the server, as another user would. It and its ancestors are made accessible to
// the server's own user.
void put(const fs::path& top, const fs::path& path, const std::string& content = "only copy") {
  fs::create_directories((top / path).parent_path());
  write_file(top / path, content);
  for (auto step = path; !step.empty(); step = step.parent_path())
    fs::permissions(top / step, fs::perms{0777});
}

std::vector<fs::path> find_all(const fs::path& top, const std::string& name) {
  std::vector<fs::path> found;
  for (const auto& entry : fs::recursive_directory_iterator(top))
    if (entry.path().filename() == name) found.push_back(entry.path());
  return found;
}

// A switch with two backends: a real share and a local folder.
struct ShareAndDisk {
  explicit ShareAndDisk(Kind kind, const std::string& settings = "") : share(kind, settings) {}

  void start(const std::string& root, const std::string& keep_source = "0s") {
    nas.configure(fmt::format(R"(
backends:
  share: {{url: "{}"}}
  disk: {{url: "file://{}"}}
namespace: {{/: {}}}
webdav: {{anonymous: {{uid: 0, gid: 0}}}}
migration: {{keep_source: {}}})",
                              share.url(), disk.path().string(), root, keep_source));
    nas.start();
  }

  // A field of the first move that `moves` lists.
  std::string field(const std::string& name) const { return text_at(nas.json({"moves"}).at(0), name); }

  void wait_for_source(const std::string& state) const {
    wait_until("the old copy is " + state, [&] { return field("source") == state; });
  }

  ShareServer share;
  ScratchFolder disk;
  Switch nas;
};

}  // namespace

TEST_CASE("an ordinary tree moves off Samba and Apache, and its old copy is purged") {
  ShareAndDisk rig(GENERATE(Kind::samba, Kind::apache));
  for (const auto* path : {"tree/.hidden", "tree/inner/deep/file"}) put(rig.share.folder(), path);
  rig.start("share");
  rig.nas.json({"move", "/tree", "--to", "disk"});
  rig.wait_for_source("purged");
  for (const auto* name : {".hidden", "file"}) {
    CHECK(find_all(rig.share.folder(), name).empty());
    CHECK(find_all(rig.disk.path(), name).size() == 1);
  }
}

TEST_CASE("a name that Apache never lists stays in a kept old copy") {
  const std::string name = "link";
  ShareAndDisk rig(Kind::apache);
  const auto& top = rig.share.folder();
  put(top, "tree/inner/file");
  fs::create_symlink(top, top / "tree/inner" / name);
  rig.start("share");
  rig.nas.json({"move", "/tree", "--to", "disk"});
  rig.wait_for_source("kept");
  CHECK_THAT(rig.field("message"), Contains("inner") && Contains("not listed"));
  CHECK_THAT(rig.nas.run({"status", "--json"}).output, Contains("not listed"));
  CHECK(rig.nas.run({"verify"}).status != 0);
  CHECK(rig.nas.run({"moves", "purge", "1"}).status == 1);
  const auto left = find_all(top, name);
  REQUIRE(left.size() == 1);

  // The admin deletes the old copy on the server.
  fs::remove_all(left.front().parent_path().parent_path());
  rig.nas.json({"moves", "purge", "1"});
  CHECK(rig.field("source") == "purged");
}

TEST_CASE("a purge deletes nothing that Samba hides, whatever Samba is set to do") {
  ShareAndDisk rig(Kind::samba, "veto files = /*.mp3/private/\ndelete veto files = yes");
  const auto& top = rig.share.folder();
  for (const auto* path :
       {"tree/top.mp3", "tree/inner/file", "tree/inner/private/ledger", "tree/other/caf\xe9"})
    put(top, path);
  fs::create_symlink(top / "nowhere", top / "tree/inner/dead-link");
  rig.start("share");
  rig.nas.json({"move", "/tree", "--to", "disk"});
  rig.wait_for_source("purged");
  CHECK(find_all(top, "file").empty());
  for (const auto* name : {"top.mp3", "ledger", "caf\xe9", "dead-link"}) {
    CAPTURE(name);
    CHECK(find_all(top, name).size() == 1);
  }
  CHECK(rig.nas.json({"status"}).at("healthy") == true);
}

// The destination squashes root, so the switch cannot make it a junction, and WebDAV copies instead.
TEST_CASE("a WebDAV MOVE that copies deletes nothing that Samba hides") {
  ShareServer share(Kind::samba, "veto files = /*.mp3/\ndelete veto files = yes");
  for (const auto* path : {"tree/inner/file", "tree/inner/song.mp3"}) put(share.folder(), path);
  Ganesha filer({.squash_root = true});
  REQUIRE(chown(filer.folder().c_str(), 1001, 1001) == 0);
  filer.restart();  // It has cached the old owner.
  const Switch nas(fmt::format(R"(
backends:
  share: {{url: "{}&uid=1001"}}
  filer: {{url: "{}"}}
namespace: {{/: share, /filer: filer}}
webdav: {{anonymous: {{uid: 1001, gid: 1001}}}})",
                               share.url(), filer.url()));
  const auto url = fmt::format("http://127.0.0.1:{}", nas.webdav_port());
  run({"curl", "-sS", "--fail-with-body", "-X", "MOVE", "-H", "Destination: " + url + "/filer/tree",
       url + "/tree"})
      .must();
  CHECK(read_file(filer.folder() / "tree/inner/file") == "only copy");
  CHECK(find_all(share.folder(), "file").empty());
  CHECK(find_all(share.folder(), "song.mp3").size() == 1);
}

TEST_CASE("a PUT over a file waits for the upload, and leaves the old version if that is refused") {
  ShareAndDisk rig(Kind::apache, "LimitRequestBody 3000000");
  put(rig.share.folder(), "doc");
  rig.start("share");
  const auto upload = [&](Bytes size) {
    write_file(rig.disk.path() / "body", noise(size, 1));
    return run({"curl", "-s", "--noproxy", "*", "-o", "/dev/null", "-w", "%{http_code}", "-T",
                rig.disk.path() / "body", fmt::format("http://127.0.0.1:{}/doc", rig.nas.webdav_port())})
        .must();
  };
  CHECK(upload(4_MiB) == "413");
  CHECK(read_file(rig.share.folder() / "doc") == "only copy");
  CHECK(upload(2_MiB) == "204");
  CHECK((read_file(rig.share.folder() / "doc") == noise(2_MiB, 1)));
}

TEST_CASE("a link on Samba or nginx refuses the move of its tree by name") {
  ShareAndDisk rig(GENERATE(Kind::samba, Kind::nginx));
  const auto& top = rig.share.folder();
  for (const auto* path : {"library/precious", "project/own"}) put(top, path);
  fs::create_directory_symlink(top / "library", top / "project/link");
  rig.start("share");
  for (const auto* path : {"/project", "/project/link"}) {
    const auto refused = rig.nas.run({"move", path, "--to", "disk"});
    CHECK(refused.status == 1);
    CHECK_THAT(refused.output + refused.errors, Contains("/project/link") && Contains("symbolic link"));
  }
  CHECK(fs::exists(top / "project/link/precious"));
}

TEST_CASE("no purge deletes through a link in an old copy, not even by command") {
  ShareAndDisk rig(GENERATE(Kind::samba, Kind::apache, Kind::nginx));
  const auto& top = rig.share.folder();
  for (const auto* path : {"library/precious", "project/inner/own"}) put(top, path);
  rig.start("share", "1h");
  rig.nas.json({"move", "/project", "--to", "disk"});
  fs::create_directory_symlink(top / "library", find_all(top, "own").at(0).parent_path() / "link");
  // The first purge finds a reason to keep the copy, and the later ones try to overrule that.
  for (int tries = 0; tries < 3; ++tries) CHECK(rig.nas.run({"moves", "purge", "1"}).status == 1);
  CHECK(rig.field("source") == "kept");
  CHECK(read_file(top / "library/precious") == "only copy");

  fs::remove(find_all(top, "link").at(0));
  rig.nas.json({"moves", "purge", "1"});
  CHECK(find_all(top, "own").empty());
}

TEST_CASE("an old copy is kept where links cannot be ruled out") {
  ShareAndDisk rig(Kind::rclone, "--copy-links");
  const auto& top = rig.share.folder();
  for (const auto* path : {"library/precious", "project/own"}) put(top, path);
  fs::create_directory_symlink(top / "library", top / "project/link");
  rig.start("share");
  rig.nas.json({"move", "/project", "--to", "disk"});
  rig.wait_for_source("kept");
  CHECK_THAT(rig.field("message"), Contains("links=none") && Contains("`moves purge` would delete"));
  CHECK(read_file(top / "library/precious") == "only copy");
}

TEST_CASE("a move off nginx keeps the dot-files that it could not see, also through a purge by command") {
  ShareAndDisk rig(Kind::nginx);
  const auto& top = rig.share.folder();
  for (const auto* path : {"site/app/.env", "site/app/page"}) put(top, path);
  rig.start("share");
  rig.nas.json({"move", "/site", "--to", "disk"});
  rig.wait_for_source("kept");
  CHECK_THAT(rig.field("message"), Contains("start with a dot"));
  rig.nas.json({"moves", "purge", "1"});
  CHECK(find_all(top, "page").empty());
  CHECK(find_all(top, ".env").size() == 1);
}

TEST_CASE("a tree with dot-files moves to nginx, and is served after a restart") {
  ShareAndDisk rig(Kind::nginx);
  put(rig.disk.path(), "site/.git/config");
  rig.start("disk");
  rig.nas.json({"move", "/site", "--to", "share"});
  rig.wait_for_source("purged");
  rig.nas.restart();
  auto client = must(libnfs::Client::mount(rig.nas.url(), {.retry_for = default_timeout}));
  CHECK(must(client.list("/site")).size() == 1);
  CHECK(must(client.read_file("/site/.git/config")) == "only copy");
  CHECK(rig.nas.run({"verify"}).status == 0);
}

TEST_CASE("a move to a server that has no room for the upload fails, and leaves the source") {
  ShareAndDisk rig(GENERATE(Kind::apache, Kind::nginx, Kind::rclone));
  const auto content = noise(3_MiB, 1);
  put(rig.disk.path(), "tree/file", content);
  rig.share.kill();
  run({"mount", "-t", "tmpfs", "-o", "size=1m", "small", rig.share.folder()}).must();
  rig.share.start();
  rig.start("disk");
  const auto failed = rig.nas.run({"move", "/tree", "--to", "share"});
  CHECK(failed.status == 1);
  CHECK_THAT(failed.output + failed.errors, Contains("file") && Contains("space"));
  CHECK((read_file(rig.disk.path() / "tree/file") == content));
  wait_until("nothing is stuck", [&] {
    return rig.nas.run({"status", "--json"}).output.find("stays in the spool") == std::string::npos;
  });
  umount2(rig.share.folder().c_str(), MNT_DETACH);
}

}  // namespace nas::test
