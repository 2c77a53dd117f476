#include <catch2/catch.hpp>
#include <sys/stat.h>

#include "test/rig/ganesha.hpp"
#include "test/rig/must.hpp"
#include "test/rig/share_servers.hpp"
#include "test/rig/switch.hpp"
#include "test/rig/writer.hpp"
#include "test/support/noise.hpp"
#include "tools/daemon/control/control.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using Kind = ShareServer::Kind;

// A running switch with an NFS, an SMB, a WebDAV and a local backend.
struct FourKinds {
  FourKinds() {
    nas.configure(fmt::format(R"(
site: tokyo
backends:
  filer: {{site: tokyo, url: "{}"}}
  windows: {{site: osaka, url: "{}"}}
  cloud: {{site: osaka, url: "{}"}}
  disk: {{site: tokyo, url: "file://{}"}}
namespace: {{/: filer}}
rules: rules.yaml
migration: {{keep_source: 0s}})",
                              filer.url(), windows.url(), cloud.url(), disk.path().string()));
    write_file(nas.folder() / "rules.yaml",
               "rules: [{paths: /pinned*, pin: osaka, backends: [windows, cloud]}]");
    nas.start();
  }

  libnfs::Client mount() const {
    return must(libnfs::Client::mount(nas.url(), {.retry_for = default_timeout}));
  }

  std::string refusal(const std::string& path, const std::string& to) const {
    const auto refused = nas.run({"move", path, "--to", to});
    CHECK(refused.status == 1);
    CHECK(nas.json({"locate", path}).at("backend") == "filer");
    return refused.output + refused.errors;
  }

  void wait_for_status(const std::string& words) const {
    wait_until("status says: " + words,
               [&] { return nas.run({"status", "--json"}).must().find(words) != words.npos; });
  }

  Ganesha filer;
  ShareServer windows{Kind::samba};
  ShareServer cloud{Kind::apache_with_tls};
  ScratchFolder disk;
  Switch nas;
};

auto as_seen(const Attributes& file) {
  return std::tuple(file.type, file.file_id, file.uid, file.gid, file.mode, file.size, file.mtime,
                    file.ctime);
}

}  // namespace

TEST_CASE_METHOD(FourKinds, "a tree moves from NFS to SMB to WebDAV to a folder and back under a writer") {
  auto client = mount();
  const auto directory = must(client.make_directories("/tree/still")).handle;
  must(client.call(op::SetAttributes{directory, {.mode = 02750}}));
  const auto content = noise(3_MiB + 17_B, 1);
  const auto file = must(client.write_file("/tree/still/Größe 50% & more", content)).handle;
  must(client.call(op::SetAttributes{file, {.uid = Uid{1001}, .gid = Gid{101}}}));
  must(client.call(op::SetAttributes{file, {.mode = 04711}}));
  const auto link =
      must(client.call(op::Make{directory, "link", FileType::symlink, {}, "../elsewhere"})).entry.handle;
  const auto pipe =
      must(client.call(op::Make{directory, "pipe", FileType::fifo, {.mode = 0620}})).entry.handle;
  const auto look = [&](const Handle& handle) {
    return as_seen(must(client.call(op::GetAttributes{handle})));
  };
  const std::array before{look(file), look(link), look(pipe)};

  Writer writer(nas.url(), "/tree/busy", Catch::rngSeed(), 20ms);
  for (const std::string backend : {"windows", "cloud", "disk", "filer"}) {
    CAPTURE(backend);
    const auto changes = writer.changes();
    wait_until("the writer gets on", [&] {
      writer.check();
      return writer.changes() > changes + 20;
    });
    REQUIRE(nas.json({"move", "/tree", "--to", backend}).at("state") == "done");
    CHECK((std::array{look(file), look(link), look(pipe)} == before));
    CHECK(must(client.call(op::GetAttributes{directory})).mode == 02750);
    CHECK((must(client.read_all(file)) == content));
    CHECK(must(client.call(op::ReadLink{link})).target == "../elsewhere");
    CHECK(nas.run({"verify"}).status == 0);
  }
  writer.finish();
  writer.compare_with_disk(filer.folder() / "tree/busy");
  struct stat on_disk{};
  REQUIRE(stat((filer.folder() / "tree/still/Größe 50% & more").c_str(), &on_disk) == 0);
  CHECK((on_disk.st_uid == 1001 && on_disk.st_gid == 101 && on_disk.st_mode == (S_IFREG | 04711)));
}

TEST_CASE_METHOD(FourKinds, "what a share cannot hold refuses a move by name, and the rules choose another") {
  auto client = mount();
  const auto make = [&](const std::string& directory, const std::string& name) {
    must(client.make_directories(directory));
    return must(client.write_file(directory + "/" + name, "data")).handle;
  };
  for (const std::string name : {"a:b", "ends.", "NUL.txt"}) {
    make("/names", name);
    CHECK_THAT(refusal("/names", "windows"), Contains("/names/" + name + ": windows cannot hold this name"));
    must(client.remove("/names/" + name));
  }
  make("/names", "latin\xe9");
  CHECK_THAT(refusal("/names", "cloud"), Contains("/names/latin") && Contains("cannot hold this name"));

  make("/twins", "name");
  make("/twins", "NAME");
  CHECK_THAT(refusal("/twins", "windows"), Contains("/twins/") && Contains("differs only in case"));

  const auto linked = make("/links", "one");
  must(client.call(op::Link{linked, must(client.look_up("/links")).handle, "two"}));
  CHECK_THAT(refusal("/links", "cloud"), Contains("/links/") && Contains("no hard links"));

  must(client.call(op::SetAttributes{make("/holes", "image"), {.size = 1_GiB}}));
  CHECK_THAT(refusal("/holes", "cloud"), Contains("/holes/image") && Contains("no holes"));

  make("/pinned-plain", "name");
  make("/pinned-odd", "what?");
  must(client.rename("/links", "/pinned-links"));
  std::map<std::string, std::string> targets;
  const auto plan = nas.json({"plan"});
  for (const auto& move : plan.at("moves").as_array()) targets[text_at(move, "path")] = text_at(move, "to");
  CHECK(targets ==
        std::map<std::string, std::string>{{"/pinned-odd", "cloud"}, {"/pinned-plain", "windows"}});
  CHECK_THAT(nas.run({"plan"}).must(), Contains("no hard links"));
}

TEST_CASE_METHOD(FourKinds, "a restart and a refused password show in the status, and lose no write") {
  const std::string backend = GENERATE("windows", "cloud");
  auto& server = backend == "windows" ? windows : cloud;
  Writer writer(nas.url(), "/tree", Catch::rngSeed(), 20ms);
  nas.json({"move", "/tree", "--to", backend});
  const auto work = [&] {
    const auto changes = writer.changes();
    wait_until("the writer gets on", [&] {
      writer.check();
      return writer.changes() > changes + 30;
    });
  };
  work();
  server.kill();
  wait_for_status("onnect");
  nas.restart();
  server.offer_password("wr0ng");
  server.start();
  wait_for_status("refuses the user name or password");
  server.offer_password(ShareServer::password);
  work();
  writer.finish();

  const auto spool = nas.folder() / "state/shares" / backend / "spool";
  wait_until("all is uploaded", [&] { return std::filesystem::is_empty(spool); });
  const auto place = text_at(nas.json({"locate", "/tree"}), "backend_path");
  auto client = mount();
  for (const auto& name : must(client.list("/tree")))
    CHECK((read_file(server.folder().string() + place + "/" + name) ==
           must(client.read_file("/tree/" + name))));
  CHECK_THAT(nas.diagnostics() + nas.run({"status"}).must() + nas.run({"check"}).must(),
             !Contains("wr0ng") && !Contains(std::string(ShareServer::password)));
}

TEST_CASE_METHOD(FourKinds, "a restored backup uploads nothing old, and keeps what is still in the spool") {
  auto client = mount();
  must(client.make_directories("/tree"));
  nas.json({"move", "/tree", "--to", "cloud"});
  must(client.write_file("/tree/file", "old"));
  const auto backup = disk.path() / "backup";
  nas.json({"backup", backup});
  must(client.write_file("/tree/file", "newer"));
  nas.kill();
  nas.json({"restore", backup});
  nas.start();
  CHECK(must(client.read_file("/tree/file")) == "newer");
}

TEST_CASE("init probes a share, and writes nothing if the password is refused") {
  const ShareServer server(GENERATE(Kind::samba, Kind::rclone));
  const ScratchFolder folder;
  const auto config = folder.path() / "switch.yaml";
  server.offer_password("wr0ng");
  CHECK_THAT(run({program(), "init", "-c", config, server.url()}).errors,
             Contains("refuses the user name or password") && !Contains("wr0ng"));
  CHECK_FALSE(std::filesystem::exists(config));
  server.offer_password(ShareServer::password);
  run({program(), "init", "-c", config, server.url()}).must();
  CHECK(run({program(), "check", "-c", config}).status == 0);
  CHECK(std::filesystem::is_empty(server.folder()));
}

}  // namespace nas::test
