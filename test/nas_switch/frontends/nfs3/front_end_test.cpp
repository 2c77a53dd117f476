#include <random>

#include <catch2/catch.hpp>

#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/nfs3/acl.hpp"
#include "test/nfs_mocks/mock_server.hpp"
#include "test/nfs_mocks/raw_client.hpp"

namespace nas::test {
namespace {

using namespace nfs3;
using namespace std::chrono_literals;
using Tag = AclEntry::Tag;

struct Served {
  explicit Served(MemoryFileSystem::Traits traits = {}, AccessRule rule = {.root_squash = false})
      : server(traits, std::move(rule)) {}

  template <class Reply, class Arguments>
  Result<Reply> ask(Procedure procedure, const Arguments& arguments, const Caller& caller = Caller::root()) {
    TRY(auto in, client.exchange(nfs_call(procedure, arguments, caller)));
    return decode<Reply>(in);
  }

  template <class Arguments>
  Errc error_of(Procedure procedure, const Arguments& arguments) {
    const auto results = client.exchange(nfs_call(procedure, arguments));
    REQUIRE_FALSE(results);
    return results.error().code;
  }

  Result<Handle> mount(const std::string& path) {
    auto message = rpc::begin_call(new_xid(), mount_program, raw(MountProcedure::mnt));
    message.opaque(path);
    TRY(auto in, client.exchange(message));
    return decode<Handle>(in);
  }

  template <class Arguments>
  Result<xdr::Reader> ask_acl(AclProcedure procedure, const Arguments& arguments) {
    const auto caller = Caller::root();
    auto message = rpc::begin_call(new_xid(), acl_program, raw(procedure), &caller);
    encode(message, arguments);
    return client.exchange(message);
  }

  Handle add_file(const std::string& name) {
    return server.direct(op::Create{root, name, {}, {.mode = 0644}}).entry.handle;
  }

  MockServer server;
  RawClient client{server.port()};
  Handle root = server.root();
};

TEST_CASE_METHOD(Served, "what we do not serve is refused by RPC, and the connection goes on") {
  const auto refusal = [&](rpc::Program program, std::uint32_t procedure) {
    return client.exchange(rpc::begin_call(new_xid(), program, procedure)).error().detail;
  };
  CHECK(refusal({nfs_program.number, 4}, 0) == "the server offers only versions 3 to 3");
  CHECK(refusal({100'021, 4}, 0) == "the server does not offer this RPC program on this port");
  CHECK(refusal(nfs_program, 22) == "the server does not offer this procedure");
  CHECK(refusal(nfs_program, raw(Procedure::getattr)) == "the server could not decode the call");
  CHECK(ask<Attributes>(Procedure::getattr, root)->is_directory());
}

TEST_CASE_METHOD(Served, "what is not RPC closes the connection, and no other") {
  const auto bytes = GENERATE(std::string("GET / HTTP/1.1\r\n\r\n"), std::string(4, '\xff'), as_record(""),
                              as_record("garbage!"));
  RawClient stranger(server.port());
  stranger.send_bytes(bytes);
  CHECK_FALSE(stranger.receive());
  CHECK(ask<Attributes>(Procedure::getattr, root));
}

TEST_CASE_METHOD(Served, "every call with damaged arguments gets a reply") {
  const auto file = add_file("file");
  const auto caller = Caller::root();
  std::mt19937 random(1);
  for (int round = 0; round < 4000; ++round) {
    const auto program = std::array{nfs_program, nfs_program, acl_program, mount_program}[random() % 4];
    const auto xid = new_xid();
    auto message = rpc::begin_call(xid, program, random() % (program == nfs_program ? 22 : 6), &caller);
    encode(message, random() % 2 == 0 ? root : file);
    for (auto words = random() % 16; words > 0; --words) {
      const std::array<std::uint64_t, 6> choices = {0, 0, 1, random() % 8, UINT32_MAX, random()};
      message.u32(static_cast<std::uint32_t>(choices[random() % 6]));
    }
    client.send(message);
    REQUIRE(rpc::xid_of(client.receive().value().view()) == xid);
  }
}

TEST_CASE_METHOD(Served, "names that could mislead a backend never reach it") {
  const auto file = add_file("file");
  for (const auto& name : {std::string(), std::string("a/b"), std::string("a\0b", 3)}) {
    CHECK(error_of(Procedure::lookup, op::Lookup{root, name}) == Errc::access_denied);
    CHECK(error_of(Procedure::create, op::Create{root, name}) == Errc::access_denied);
    CHECK(error_of(Procedure::rename, op::Rename{root, "file", root, name}) == Errc::access_denied);
  }
  CHECK(error_of(Procedure::remove, op::Remove{root, std::string(256, 'x')}) == Errc::name_too_long);
  CHECK(error_of(Procedure::mkdir, MakeDirectory{{root, ".."}}) == Errc::exists);
  CHECK(error_of(Procedure::link, op::Link{file, root, "."}) == Errc::exists);
  CHECK(error_of(Procedure::rmdir, op::RemoveDirectory{root, "."}) == Errc::invalid);
  CHECK(error_of(Procedure::mknod, MakeNode{{root, "node", FileType::regular}}) == Errc::bad_type);
  CHECK(error_of(Procedure::write, op::Write{file, Bytes::max(), Slice("ab")}) == Errc::file_too_big);
  for (const auto* request :
       {"Lookup", "Create", "Make", "Rename", "Remove", "RemoveDirectory", "Link", "Write"}) {
    CHECK(server.count(request) == 0);
  }
}

TEST_CASE_METHOD(Served, "a listing starts with the dots, keeps to its size, and goes on from any cookie") {
  const auto directory = server.direct(op::Make{root, "directory"}).entry;
  std::vector<std::string> names = {".", ".."};
  for (int i = 0; i < 50; ++i)
    server.direct(op::Create{directory.handle, names.emplace_back(std::to_string(i))});
  const bool plus = GENERATE(false, true);
  const auto size = GENERATE(260_B, 1_KiB, 1_MiB);

  std::vector<op::List::Item> items;
  op::List request{.directory = directory.handle, .size = size};
  for (bool end = false; !end;) {
    auto in = client
                  .exchange(plus ? nfs_call(Procedure::readdirplus, request)
                                 : nfs_call(Procedure::readdir, ListNames{request}))
                  .value();
    CHECK(in.rest().size() <= size);
    const op::List::Reply page = plus ? decode<op::List::Reply>(in) : op::List::Reply(decode<NamesPage>(in));
    items.insert(items.end(), page.items.begin(), page.items.end());
    request.after = items.back().cookie;
    end = page.end;
  }
  REQUIRE(std::ranges::equal(items, names, {}, &op::List::Item::name));
  CHECK(items[0].file_id == directory.attributes.file_id);
  CHECK(items[1].file_id == server.direct(op::GetAttributes{root}).file_id);
  CHECK(client.exchange(nfs_call(Procedure::readdir, ListNames{{.directory = root, .size = 110_B}}))
            .error()
            .detail == "status 10005");
}

TEST_CASE_METHOD(Served, "a listing does not wait for a parent that hangs") {
  server.hold("Lookup");
  const auto page = ask<op::List::Reply>(Procedure::readdirplus, op::List{root}).value();
  REQUIRE(page.items.size() == 2);
  CHECK_FALSE(page.items[1].entry);
}

TEST_CASE_METHOD(Served, "any directory can be mounted, and nothing else") {
  const auto directory = server.direct(op::Make{root, "directory"}).entry.handle;
  add_file("file");
  CHECK(mount("/").value() == root);
  CHECK(mount("").value() == root);
  CHECK(mount("//directory/").value() == directory);
  CHECK(failed_with(mount("/file"), Errc::not_directory));
  CHECK(failed_with(mount("/missing"), Errc::not_found));
  CHECK(failed_with(mount("/directory/.."), Errc::invalid));
}

TEST_CASE("a mount passes a closed directory as its owner, but never as root") {
  Served served({}, {.root_squash = true});
  const auto owner = GENERATE(Uid(1000), Uid::root);
  served.server.direct(op::SetAttributes{served.root, {.uid = owner}});
  served.server.fail_with("Lookup", Errc::access_denied);
  CHECK(failed_with(served.mount("/below"), Errc::access_denied));
  CHECK(served.server.last_caller().uid == (owner == Uid::root ? nobody_uid : owner));
  CHECK(served.server.last_caller().gid == nobody_gid);
}

TEST_CASE("access rules are applied to every call") {
  SECTION("root is squashed, and others are believed") {
    Served served({}, {.root_squash = true});
    REQUIRE(served.ask<Attributes>(Procedure::getattr, served.root));
    CHECK(served.server.last_caller().uid == nobody_uid);
    REQUIRE(served.ask<Attributes>(Procedure::getattr, served.root, {Uid(7), Gid(8)}));
    const auto caller = served.server.last_caller();
    CHECK(caller.uid == Uid(7));
    CHECK(caller.origin->client == "127.0.0.1");
    CHECK(caller.origin->site == "here");
  }
  SECTION("a read-only client changes nothing, and is told so beforehand") {
    Served served({}, {.read_only = true, .root_squash = false});
    const auto file = served.add_file("file");
    using enum Procedure;
    for (const auto procedure :
         {setattr, write, create, mkdir, symlink, mknod, remove, rmdir, rename, link}) {
      CHECK(served.error_of(procedure, file) == Errc::read_only);
    }
    CHECK(failed_with(served.ask_acl(AclProcedure::setacl, SetAclCall{file}), Errc::read_only));
    const op::CheckAccess wanted{file, may::read | may::modify | may::extend};
    CHECK(served.ask<op::CheckAccess::Reply>(access, wanted)->granted == may::read);
  }
  SECTION("a port that is not reserved is refused if the rule says so") {
    Served served({}, {.secure_ports = true});
    CHECK(failed_with(served.mount("/"), Errc::access_denied));
  }
  SECTION("a good handle is no use to a stranger") {
    Served served;
    RawClient stranger(served.server.port(), "127.0.0.2");
    CHECK(failed_with(stranger.exchange(nfs_call(Procedure::getattr, served.root)), Errc::access_denied));
    CHECK(served.server.count("GetAttributes") == 0);
  }
}

TEST_CASE_METHOD(Served, "a call that was told to try again is run again") {
  add_file("file");
  const auto remove = nfs_call(Procedure::remove, op::Remove{root, "file"});
  server.fail_with("Remove", Errc::unavailable);
  CHECK(client.exchange(remove).error().detail == "status 10008");
  server.fail_with("Remove", std::nullopt);
  CHECK(client.exchange(remove));
}

TEST_CASE_METHOD(Served, "a copy of a running write waits for it, so that it cannot land after a later one") {
  const auto write = nfs_call(Procedure::write, op::Write{add_file("file"), 0_B, Slice("old")});
  server.hold("Write");
  client.send(write);
  client.send(write);
  REQUIRE(ask<Attributes>(Procedure::getattr, root));
  server.release();
  CHECK(client.receive_results());
  CHECK(client.receive_results());
  CHECK(server.count("Write") == 1);
}

TEST_CASE_METHOD(Served,
                 "a connection has only so much in flight, and is served to the end after it stops sending") {
  const auto file = add_file("file");
  const auto window = limits::connection_window.count() / limits::max_transfer.count();
  server.hold("Read");
  for (std::size_t i = 0; i < 3 * window; ++i)
    client.send(nfs_call(Procedure::read, op::Read{file, 0_B, 1_MiB}));
  client.stop_sending();
  server.wait_for("Read", 2 * window);
  CHECK(RawClient(server.port()).exchange(nfs_call(Procedure::getattr, root)));
  CHECK(server.count("Read") == 2 * window);
  server.release();
  for (std::size_t i = 0; i < 3 * window; ++i) REQUIRE(client.receive_results());
  CHECK_FALSE(client.receive());
}

TEST_CASE_METHOD(Served, "stopping answers the calls that are running") {
  add_file("file");
  server.hold("Remove");
  client.send(nfs_call(Procedure::remove, op::Remove{root, "file"}));
  server.wait_for("Remove", 1);
  server.stop();
  CHECK(client.receive_results());
  CHECK_FALSE(client.receive());
}

TEST_CASE_METHOD(Served, "a client that does not read its replies is not read either") {
  const auto file = add_file("file");
  server.direct(op::SetAttributes{file, {.size = 1_MiB}});
  constexpr std::size_t calls = 200;
  for (std::size_t i = 0; i < calls; ++i) client.send(nfs_call(Procedure::read, op::Read{file, 0_B, 1_MiB}));
  server.wait_for("Read", 32);
  std::this_thread::sleep_for(300ms);
  CHECK(server.count("Read") < calls / 2);
  for (std::size_t i = 0; i < calls; ++i) REQUIRE(client.receive_results());
}

TEST_CASE("an ACL that a mode can express is kept as the mode, with or without ACLs on the backend") {
  const bool has_acls = GENERATE(false, true);
  Served served({.acls = has_acls});
  const auto file = served.add_file("file");
  served.server.direct(op::SetAttributes{file, {.mode = 02644}});
  const auto set = [&](std::vector<AclEntry> access) {
    return served.ask_acl(AclProcedure::setacl,
                          SetAclCall{file, {AclLists::access, to_wire({std::move(access)}, nullptr)}});
  };
  const auto get = [&] {
    auto in = served.ask_acl(AclProcedure::getacl, GetAclCall{file}).value();
    return from_wire(decode<GetAclResult>(in).acl.lists);
  };
  CHECK(get().mode == 0644);

  const std::vector<AclEntry> extended = {{Tag::owner, 0, 6},
                                          {Tag::user, 5, 4},
                                          {Tag::owning_group, 0, 4},
                                          {Tag::mask, 0, 4},
                                          {Tag::other, 0, 0}};
  if (has_acls) {
    CHECK(set(extended));
    CHECK(get().acl.access == extended);
  } else {
    CHECK(failed_with(set(extended), Errc::not_supported));
  }

  CHECK(set({{Tag::owner, 0, 7}, {Tag::owning_group, 0, 5}, {Tag::other, 0, 0}}));
  CHECK(get().mode == 0750);
  CHECK(served.server.direct(op::GetAttributes{file}).mode == 02750);
}

}  // namespace
}  // namespace nas::test
