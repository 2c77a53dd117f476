#include <csignal>

#include <catch2/catch.hpp>

#include "test/nfs_mocks/driven.hpp"
#include "test/nfs_mocks/mock_server.hpp"
#include "test/nfs_mocks/raw_client.hpp"
#include "test/nfs_mocks/relay.hpp"
#include "test/rig/guest.hpp"
#include "test/system/nfs/deployment.hpp"

// Tests for faults that other NFS proxies are known to have. Those that need the kernel's client are in
// kernel_client_test.cpp.

namespace nas::test {
namespace {

using Catch::Contains;
using nfs3::Procedure;
using How = op::Create::How;

const Caller alice{Uid(1000), Gid(1000)};

// Most cases must hold on either kind of backend.
std::string on_each_backend() { return GENERATE("folder", "below/folder"); }

TEST_CASE("the backend restarts between WRITE and COMMIT") {
  Deployment site;
  auto client = mount(site.running);
  const auto file = must(client.write_file("file", "")).handle;
  const auto write = [&] { return must(client.call(op::Write{file, 0_B, Slice("data")})).verifier; };
  const auto commit = [&] { return must(client.call(op::Commit{file})).verifier; };

  const auto before = write();
  CHECK(commit() == before);
  CHECK(write() == before);
  site.ganesha.restart();
  const auto after = commit();
  CHECK(after != before);
  CHECK(write() == after);
}

TEST_CASE("a directory is renamed while handles to it and its children are held") {
  const Deployment site;
  auto client = mount(site.running);
  const auto old_path = on_each_backend();
  const auto directory = must(client.make_directories(old_path));
  const auto inner = must(client.make_directories(old_path + "/inner"));
  const auto file = must(client.write_file(old_path + "/inner/file", "data"));
  must(client.rename(old_path, old_path + "-renamed"));

  for (const auto& held : {directory, inner, file}) {
    CHECK(must(client.call(op::GetAttributes{held.handle})).file_id == held.attributes.file_id);
  }
  CHECK(must(client.read_all(file.handle)) == "data");
  const auto log = site.running.json({"log"});
  const auto read = std::ranges::find_if(log.as_array(), [](const auto& line) {
    return Catch::Equals("read", Catch::CaseSensitive::No).match(line.at("op").as_string().c_str());
  });
  REQUIRE(read != log.as_array().end());
  CHECK(read->at("path").as_string().c_str() == "/" + old_path + "-renamed/inner/file");
}

TEST_CASE("the backend's handles are 64 bytes long") {
  MockServer server({.handle_size = 64});
  const ScratchFolder local;
  Switch running(two_backends(server.url(), url_of(local)));
  auto client = mount(running);
  const auto file = must(client.write_file("file", "data")).handle;
  REQUIRE(server.direct(op::Lookup{server.root(), "file"}).entry.handle.view().size() == 64);

  CHECK(client.root().view().size() <= 56);
  CHECK(file.view().size() <= 56);
  for (const auto& item : must(client.list_all(client.root())))
    CHECK(item.entry.value().handle.view().size() <= 56);
  running.restart();
  CHECK(must(client.read_all(file)) == "data");
}

TEST_CASE("10,000 entries are paged while others are deleted, or the directory moves") {
  constexpr int entries = 10'000;
  const Deployment site;
  const bool from_nfs = GENERATE(true, false);
  const bool moves = GENERATE(false, true);
  CAPTURE(from_nfs, moves);
  const std::string path = from_nfs ? "/many" : "/below/many";
  // The directory is filled elsewhere and renamed in, since the server would cache a half-filled listing that
  // the switch had asked for.
  const ScratchFolder staging;
  const auto filled = staging.path() / "many";
  create_directory(filled);
  std::set<std::string> survivors;
  for (int i = 0; i < entries; ++i) write_file(filled / *survivors.insert(std::to_string(i)).first, "");
  std::filesystem::rename(filled, (from_nfs ? site.ganesha.folder() : site.local.path()) / "many");

  auto client = mount(site.running);
  op::List request{.directory = must(client.look_up(path)).handle, .size = 16_KiB};
  std::multiset<std::string> seen;
  for (int pages = 0, end = 0; end == 0; ++pages) {
    REQUIRE(pages < entries);
    const auto page = must(client.call(request));
    for (const auto& item : page.items) {
      seen.insert(item.name);
      request.after = item.cookie;
    }
    request.verifier = page.verifier;
    end = page.end ? 1 : 0;

    if (moves && pages == 20)
      site.running.run({"move", path, "--to", from_nfs ? "below" : "top"}, std::chrono::minutes(10)).must();
    // Deletes an arbitrary entry, and the one whose cookie the listing continues from.
    for (const auto& name :
         {std::to_string(pages * 37 % entries), page.items.empty() ? "" : page.items.back().name}) {
      if (survivors.erase(name) > 0) must(client.call(op::Remove{request.directory, name}));
    }
  }
  CHECK(std::ranges::count_if(survivors, [&](const auto& name) { return seen.count(name) != 1; }) == 0);
  CHECK(survivors.size() < entries - 100);
}

TEST_CASE(
    "a REMOVE, RENAME or CREATE is sent again after a reconnect, also while the first is still running") {
  MockServer server;
  const ScratchFolder local;
  const Switch running(two_backends(server.url(), url_of(local)));
  const auto root = mount(running).root();
  const bool still_running = GENERATE(false, true);
  const std::pair<std::string, xdr::Writer> changes[] = {
      {"Create", nfs_call(Procedure::create, op::Create{root, "old", How::guarded})},
      {"Rename", nfs_call(Procedure::rename, op::Rename{root, "old", root, "new"})},
      {"Remove", nfs_call(Procedure::remove, op::Remove{root, "new"})}};

  for (const auto& [request, message] : changes) {
    CAPTURE(request, still_running);
    const auto earlier = server.count(request);
    if (still_running) server.hold(request);
    RawClient first(running.nfs_port());
    first.send(message);
    server.wait_for(request, earlier + 1);
    auto first_reply = still_running ? std::nullopt : first.receive();

    RawClient second(running.nfs_port());
    second.send(message);
    if (still_running) {
      second.send(rpc::begin_call(new_xid(), nfs3::nfs_program, rpc::null_procedure));
      REQUIRE(second.receive());  // This shows that the repeated call has arrived.
      server.release();
      first_reply = first.receive();
    }
    const auto results = must(second.receive_results());
    CHECK(first_reply.value().view().ends_with(results.rest().view()));
    CHECK(server.count(request) == earlier + 1);
  }
}

TEST_CASE("a change that is running when the switch is told to stop gets its answer") {
  MockServer server;
  const ScratchFolder local;
  Switch running(two_backends(server.url(), url_of(local)));
  RawClient client(running.nfs_port());
  const auto root = mount(running).root();
  const auto earlier = server.count("Create");
  server.hold("Create");
  client.send(nfs_call(Procedure::create, op::Create{root, "file"}));
  server.wait_for("Create", earlier + 1);
  running.process().signal(SIGTERM);
  eventually([&] { return Contains("stopping").match(running.diagnostics()); });
  server.release();
  CHECK(client.receive_results());
  CHECK(running.process().wait().status == 0);
}

void check_retries(Relay& relay, const std::string& url) {
  Driven nfs(url);
  const auto root = nfs.root();
  const auto survives_lost_reply = [&](Procedure procedure, const auto& request) {
    CAPTURE(procedure);
    relay.lose_reply_to(procedure);
    nfs.must(request);
    CHECK(relay.count(procedure) >= 2);
  };
  survives_lost_reply(Procedure::create, op::Create{root, "old", How::guarded});
  survives_lost_reply(Procedure::rename, op::Rename{root, "old", root, "new"});
  survives_lost_reply(Procedure::remove, op::Remove{root, "new"});
  survives_lost_reply(Procedure::mkdir, op::Make{root, "folder"});
  survives_lost_reply(Procedure::rmdir, op::RemoveDirectory{root, "folder"});
}

TEST_CASE("our own retries to a backend are as safe") {
  SECTION("NFS-Ganesha") {
    const Ganesha server;
    Relay relay("127.0.0.1", server.nfs_port());
    check_retries(relay, fmt::format("nfs://127.0.0.1:{}{}?mountport={}", relay.port(),
                                     server.folder().string(), server.mount_port()));
  }
  SECTION("the kernel's server") {
    KernelServer server;
    const auto address = server.guest().address();
    const auto mount_port = shell("rpcinfo -p " + address + " | awk '/100005 +3 +tcp/ {print $4}'").must();
    const Relay mounts(address, static_cast<std::uint16_t>(std::stoi(mount_port)));
    Relay relay(address, nfs3::standard_port);
    check_retries(relay, fmt::format("nfs://127.0.0.1:{}{}?mountport={}", relay.port(), KernelServer::folder,
                                     mounts.port()));
  }
}

TEST_CASE("an ACL that NFS-Ganesha would drop is refused") {
  using enum AclEntry::Tag;
  const Ganesha server;
  Driven nfs(server.url());
  const std::vector<AclEntry> entries = {
      {owner, 0, 7}, {user, 1, 4}, {owning_group, 0, 0}, {mask, 0, 4}, {other, 0, 0}};
  CHECK(failed_with(nfs.call(op::SetAcl{nfs.root(), {.access = entries}}), Errc::not_supported));
  CHECK(failed_with(nfs.call(op::SetAcl{nfs.root(), {entries, entries}}), Errc::not_supported));
}

TEST_CASE("an EXCLUSIVE create is repeated") {
  Deployment site;
  auto client = mount(site.running);
  const auto directory = must(client.make_directories(on_each_backend())).handle;
  const auto create = [&](std::uint64_t verifier) {
    return client.call(op::Create{directory, "file", How::exclusive, {}, CreateVerifier(verifier)});
  };
  const auto file = must(create(0x1234'5678'1abc'def0)).entry.handle;
  CHECK(must(create(0x1234'5678'1abc'def0)).entry.handle == file);
  site.running.restart();
  CHECK(must(create(0x1234'5678'1abc'def0)).entry.handle == file);
  CHECK(failed_with(create(0x1234'5678'1abc'def1), Errc::exists));
}

TEST_CASE("the owner writes to a file that it created with mode 0444") {
  const Deployment site;
  auto client = mount(site.running);
  const auto directory = must(client.make_directories(on_each_backend(), 0777)).handle;
  client.act_as(alice);
  const auto file =
      must(client.call(op::Create{directory, "object", How::guarded, {.mode = 0444}})).entry.handle;
  must(client.write_all(file, 0_B, "data"));
  CHECK(must(client.read_all(file)) == "data");

  client.act_as({Uid(1001), Gid(1001)});
  CHECK_FALSE(client.write_all(file, 0_B, "evil"));
}

TEST_CASE("a caller has 16 groups") {
  const Deployment site;
  auto client = mount(site.running);
  const auto folder = on_each_backend();
  must(client.make_directories(folder));
  auto member = alice;
  std::vector<Handle> files;
  for (unsigned group = 2001; group <= 2017; ++group) {
    files.push_back(must(client.write_file(fmt::format("{}/{}", folder, group), "secret", 0040)).handle);
    must(client.call(op::SetAttributes{files.back(), {.gid = Gid(group)}}));
    member.groups.add(Gid(group));
  }
  client.act_as(member);
  for (std::size_t i = 0; i < Groups::capacity; ++i) CHECK(must(client.read_all(files[i])) == "secret");
  CHECK(failed_with(client.read_all(files.back()), Errc::access_denied));
}

TEST_CASE("the backend wants a reserved source port") {
  const Ganesha strict({.reserved_ports_only = true});
  const ScratchFolder local;
  Switch running;
  running.configure(two_backends(strict.url(), url_of(local)));

  SECTION("we use one if we can") {
    running.start();
    must(mount(running).write_file("file", "data"));
    CHECK(read_file(strict.folder() / "file") == "data");
  }
  SECTION("otherwise the message names the remedy") {
    auto command = running.command({"serve"});
    command.insert(command.begin(),
                   {"setpriv", "--bounding-set=-net_bind_service", "--inh-caps=-net_bind_service"});
    Process unprivileged(command);
    wait_until("it complains",
               [&] { return !unprivileged.running() || Contains("reserved").match(unprivileged.errors()); });
    CHECK_THAT(unprivileged.errors(), Contains("CAP_NET_BIND_SERVICE") && Contains("`insecure`"));
  }
}

TEST_CASE("the backend squashes root") {
  const Ganesha squashing({.squash_root = true});
  const ScratchFolder local;
  permissions(squashing.folder(), GENERATE(std::filesystem::perms{0755}, std::filesystem::perms::all));
  const Switch running(two_backends(url_of(local), squashing.url()));
  auto client = mount(running);
  must(client.make_directories("folder"));
  must(client.write_file("folder/file", "data"));

  const auto move = running.run({"move", "/folder", "--to", "below"});
  CHECK(move.status == 1);
  CHECK_THAT(move.output + move.errors, Contains("no_root_squash"));
  CHECK(must(client.read_file("folder/file")) == "data");
}

TEST_CASE("one backend hangs") {
  Deployment site;
  auto client = mount(site.running);
  const auto hung = must(client.write_file("file", "data")).handle;
  const auto healthy = must(client.write_file("below/file", "other")).handle;
  const auto below = must(client.look_up("below")).handle;
  site.ganesha.signal(SIGSTOP);

  // A kernel client has one connection for everything, and fills it with more than the switch takes at once.
  constexpr int reads = 100;
  RawClient shared(site.running.nfs_port());
  for (int i = 0; i < reads; ++i) shared.send(nfs_call(Procedure::read, op::Read{hung, 0_B, 1_MiB}));

  // None of this could end if it waited for the backend that hangs.
  CHECK(must(client.read_all(healthy)) == "other");
  const auto written = must(client.call(op::Create{below, "new"})).entry.handle;
  must(client.write_all(written, 0_B, "more"));
  CHECK(must(client.list_all(below)).size() == 2);

  const auto probe = nfs_call(Procedure::getattr, healthy);
  shared.send(probe);
  int answered = 0;
  while (rpc::xid_of(shared.receive().value().view()) != rpc::xid_of(probe.head())) ++answered;
  CHECK(answered < reads);

  site.ganesha.signal(SIGCONT);
  for (; answered < reads; ++answered) {
    const auto results = shared.receive_results();
    CHECK((results || failed_with(results, Errc::unavailable)));
  }
  CHECK(must(client.read_all(hung)) == "data");
}

}  // namespace
}  // namespace nas::test
