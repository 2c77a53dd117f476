#include <random>
#include <thread>

#include <catch2/catch.hpp>

#include "nas_switch/base/text.hpp"
#include "test/rig/guest.hpp"
#include "test/rig/must.hpp"
#include "test/rig/two_servers.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using libnfs::Client;
using Snapshot = std::map<std::string, std::string>;

constexpr int many = 120;

// The atime is in the future, so that reading does not renew it.
const Timestamp atime(2'100'000'000s + 123'456'789ns);
const Timestamp mtime(1'400'000'000s + 987'654'321ns);

void fill(Client& client) {
  const auto tree = must(client.make_directories("/tree")).handle;
  const auto inner = must(client.make_directories("/tree/inner")).handle;
  must(client.make_directories("/tree/many"));
  for (int number = 0; number < many; ++number)
    must(client.write_file(fmt::format("/tree/many/{}", number), ""));

  std::string bytes(2'500'000, '\0');
  std::ranges::generate(bytes, std::mt19937(1));
  const auto linked = must(client.write_file("/tree/bytes", bytes)).handle;
  must(client.call(op::Link{linked, inner, "hard link"}));
  const auto sparse = must(client.write_file("/tree/sparse", "start")).handle;
  must(client.write_all(sparse, 10_MiB, "middle"));
  must(client.call(op::SetAttributes{sparse, {.size = 20_MiB}}));
  for (const auto& name :
       {std::string("\xff\xfe not UTF-8"), std::string("line\nbreak"), std::string(255, 'n')}) {
    must(client.write_file("/tree/" + name, name));
  }
  must(client.call(op::Make{tree, "symlink", FileType::symlink, {.mode = 0777}, "../\xff nowhere"}));
  must(client.call(op::Make{tree, "fifo", FileType::fifo, {.mode = 0600}}));
  must(client.call(op::Make{tree, "socket", FileType::socket, {.mode = 0600}}));
  must(client.call(op::Make{tree, "block", FileType::block_device, {.mode = 0600}, {}, {240, 1}}));
  must(client.call(op::Make{tree, "character", FileType::character_device, {.mode = 0600}, {}, {241, 2}}));

  auto items = must(client.list_all(tree));
  items.push_back({.entry = Entry{tree}});
  for (std::uint32_t number = 0; const auto& item : items) {
    const auto& file = item.entry->handle;
    must(client.call(op::SetAttributes{file, {.uid = Uid{70'000 + ++number}, .gid = Gid{80'000 + number}}}));
    if (item.name != "symlink") must(client.call(op::SetAttributes{file, {.mode = 07750 - number}}));
    must(client.call(op::SetAttributes{file, {.atime = atime, .mtime = mtime}}));
  }
}

enum class Atimes : std::uint8_t { compared, ignored };

// Records, by path, all that a client can see of a tree and that a move must preserve.
void add_to_snapshot(Client& client, const Handle& handle, const std::string& path, Atimes atimes,
                     Snapshot& snapshot) {
  const auto file = must(client.call(op::GetAttributes{handle}));
  auto& text = snapshot[printable(path)];
  text = fmt::format("handle {} fileid {} type {} mode {:o} owner {}:{} device {},{} mtime {} ctime {}",
                     to_hex(handle.view()), raw(file.file_id), raw(file.type), file.mode, raw(file.uid),
                     raw(file.gid), file.device.major_number, file.device.minor_number,
                     file.mtime.time_since_epoch().count(), file.ctime.time_since_epoch().count());
  if (atimes == Atimes::compared && file.atime == atime) text += " atime kept";
  if (file.type == FileType::symlink)
    text += " to " + printable(must(client.call(op::ReadLink{handle})).target);
  if (file.type == FileType::regular) {
    text += fmt::format(" links {} sparse {} content {}", file.links, file.used + 1_MiB < file.size,
                        hash_bytes(must(client.read_all(handle))));
  }
  if (!file.is_directory()) return;
  for (const auto& item : must(client.list_all(handle))) {
    add_to_snapshot(client, must(client.call(op::Lookup{handle, item.name})).entry.handle,
                    path + "/" + item.name, atimes, snapshot);
  }
}

Snapshot snapshot_of(Client& client, const Handle& tree, Atimes atimes) {
  Snapshot snapshot;
  add_to_snapshot(client, tree, "/tree", atimes, snapshot);
  return snapshot;
}

// Moves /tree in the middle of a listing of /tree/many.
void move_while_listing(Switch& nas, Client& client, const std::string& to) {
  op::List request{.directory = must(client.look_up("/tree/many")).handle, .size = 4_KiB};
  std::multiset<std::string> names;
  for (bool moved = false; names.size() <= many; moved = true) {
    const auto page = must(client.call(request));
    for (const auto& item : page.items) names.insert(item.name);
    if (page.end) break;
    request.after = page.items.back().cookie;
    request.verifier = page.verifier;
    if (!moved) nas.json({"move", "/tree", "--to", to});
  }
  CHECK(names.size() == many);
  CHECK(std::ranges::adjacent_find(names) == names.end());
  CHECK(nas.json({"locate", "/tree"}).at("backend").as_string() == to);
}

void check_round_trip(Switch& nas, Client& client, const std::vector<std::string>& stops,
                      Atimes atimes = Atimes::compared) {
  const auto tree = must(client.look_up("/tree")).handle;
  const auto before = snapshot_of(client, tree, atimes);
  for (const auto& to : stops) {
    CAPTURE(to);
    move_while_listing(nas, client, to);
    if (to == stops.front()) nas.restart();
    auto after = snapshot_of(client, tree, atimes);
    CHECK(after.size() == before.size());
    for (const auto& [path, text] : before) {
      CAPTURE(path);
      CHECK(after[path] == text);
    }
    nas.run({"verify"}).must();
  }
}

}  // namespace

TEST_CASE("The source is kept if the new copy is gone, though its server still gives its attributes") {
  TwoServers servers("1h");
  std::filesystem::create_directory(servers.a.folder() / "tree");
  write_file(servers.a.folder() / "tree/file", "only copy");
  servers.nas.start();
  servers.nas.json({"move", "/tree", "--to", "b"});
  std::filesystem::remove_all(servers.on_disk("/tree"));
  servers.nas.stop();
  servers.keep_source_for("0s");
  servers.nas.start();
  const auto source = [&] { return servers.nas.json({"moves"}).at(0).at("source"); };
  wait_until("the purge is due", [&] { return source() != "retired"; });
  CHECK(source() == "kept");
}

TEST_CASE("The source is kept after an edit on its server's disk that the server's cache hides") {
  const std::string name = GENERATE("file", "inner/file");
  TwoServers servers("1h");
  std::filesystem::create_directories(servers.a.folder() / "tree/inner");
  write_file(servers.a.folder() / "tree" / name, "old bytes");
  servers.nas.start();
  servers.nas.json({"move", "/tree", "--to", "b"});

  const auto old_file =
      std::filesystem::directory_iterator(servers.a.folder() / ".nas-switch/retired")->path() / name;
  const auto written_at = last_write_time(old_file);
  // An edit right after the retiring could not be told from the rename, which changes the ctime too.
  std::this_thread::sleep_for(100ms);
  write_file(old_file, "new bytes");
  last_write_time(old_file, written_at);

  servers.nas.run({"moves", "purge", "1"});
  CHECK(servers.nas.json({"moves"}).at(0).at("source") == "kept");
  CHECK(read_file(old_file) == "new bytes");
}

TEST_CASE("Everything survives moves between real servers") {
  Ganesha ganesha;
  KernelServer kernel;
  KernelServer second_kernel;
  const ScratchFolder disk;
  Switch nas(fmt::format(R"(
backends:
  kernel: {{url: "{}"}}
  second: {{url: "{}"}}
  ganesha: {{url: "{}"}}
  disk: {{url: "file://{}"}}
namespace: {{/: kernel}})",
                         kernel.url(), second_kernel.url(), ganesha.url(), disk.path().string()));
  auto client = must(Client::mount(nas.url(), {.retry_for = default_timeout}));

  fill(client);
  check_round_trip(nas, client, {"disk", "second", "kernel"});

  // NFS-Ganesha renews the atime at every read, this test's too.
  check_round_trip(nas, client, {"ganesha", "kernel"}, Atimes::ignored);

  // ACLs are set and read on the servers' own disks.
  const auto show_acls = [&](const std::string& top) {
    const auto place = nas.json({"locate", "/acls"}).at("backend_path").as_string();
    return fmt::format("cd {}{}; getfacl --numeric . named plain", top, place.c_str());
  };
  must(client.make_directories("/acls"));
  for (const char* path : {"/acls/named", "/acls/plain"}) must(client.write_file(path, "text"));
  kernel.guest()
      .run(
          "cd /mnt/export/acls; setfacl -m u:1234:r-x,g:77:-w-,m::r-- named; setfacl -m u:5:rwx,d:g:88:r-x .")
      .must();
  const auto acls = kernel.guest().run(show_acls(KernelServer::folder)).must();

  const auto refused = nas.run({"move", "/acls", "--to", "ganesha"});
  CHECK(refused.status == 1);
  CHECK_THAT(refused.errors, Catch::Contains("/acls") && Catch::Contains("cannot store ACLs"));
  nas.json({"move", "/acls", "--to", "second"});
  CHECK(second_kernel.guest().run(show_acls(KernelServer::folder)).must() == acls);
  nas.json({"move", "/acls", "--to", "disk"});
  CHECK(shell(show_acls(disk.path())).must() == acls);
  nas.json({"move", "/acls", "--to", "kernel"});
  CHECK(kernel.guest().run(show_acls(KernelServer::folder)).must() == acls);
}

}  // namespace nas::test
