#include <catch2/catch.hpp>

#include "nas_switch/backends/nfs/nfs_url.hpp"
#include "nas_switch/backends/nfs/unanswered_calls.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/limits/retries.hpp"
#include "test/nfs_mocks/driven.hpp"
#include "test/nfs_mocks/mock_server.hpp"
#include "test/nfs_mocks/raw_client.hpp"
#include "test/nfs_mocks/relay.hpp"

// What the contract suite cannot show: the driver before servers that fail, restart or answer oddly.

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using nfs3::Procedure;

const Caller client{Uid(1000), Gid(1000), {}, std::make_shared<Origin>("10.0.0.7", "here")};

// Short enough to wait out. Calls that must succeed are repeated, as a client would.
constexpr Duration brief = 500ms;

template <class Request>
Result<typename Request::Reply> insist(Driven& nfs, const Request& request) {
  Result<typename Request::Reply> result;
  eventually([&] { return !failed_with(result = nfs.call(request), Errc::unavailable); });
  return result;
}

template <class Request>
Task<> call_into(Driven& nfs, Request request, std::vector<Result<typename Request::Reply>>* results) {
  auto result = co_await nfs.driver->call(nfs.caller, std::move(request));
  results->push_back(std::move(result));
}

void run_until(Driven& nfs, const std::function<bool()>& condition) {
  eventually([&] {
    nfs.loop.run(nfs.loop.clock().sleep(5ms));
    return condition();
  });
}

struct Relayed {
  // Rewrites the results of calls that succeed.
  template <class Results>
  void alter(Procedure procedure, std::function<void(Results&)> edit) {
    relay.alter(procedure, [edit](std::string& bytes) {
      xdr::Reader in{Slice(bytes)};
      if (in.u32() != 0) return;
      auto results = nfs3::decode<Results>(in);
      edit(results);
      xdr::Writer out;
      out.u32(0);
      nfs3::encode(out, results);
      bytes = out.flatten();
    });
  }

  MockServer server{{.max_transfer = 64_KiB}};
  Relay relay{"127.0.0.1", server.port()};
  Driven nfs{fmt::format("nfs://127.0.0.1:{}/?mountport={}", relay.port(), server.port())};
};

TEST_CASE("URLs are read as libnfs reads them") {
  const auto url =
      parse_nfs_url("nfs://[fd00::1]/vol/my%20files/?nfsport=1&mountport=65535&version=3").value();
  CHECK(url.host == "fd00::1");
  CHECK(url.path == "/vol/my files");
  CHECK(url.nfs_port == 1);
  CHECK(url.mount_port == 65535);
  CHECK(parse_nfs_url("nfs://filer")->path == "/");
  CHECK(parse_nfs_url("nfs://filer:2050/a")->nfs_port == 2050);
  CHECK_FALSE(parse_nfs_url("nfs://filer:/a")->nfs_port);
  CHECK(parse_nfs_url("nfs://filer/vol/my files/資料")->path == "/vol/my files/資料");

  const auto complaint = [](std::string_view text) { return parse_nfs_url(text).error().detail; };
  CHECK_THAT(complaint("filer:/vol"), Contains("write nfs://HOST/PATH"));
  CHECK_THAT(complaint("nfs:///vol"), Contains("write nfs://HOST/PATH"));
  CHECK_THAT(complaint("nfs://filer/vol?port=1"), Contains("there are nfsport and mountport"));
  CHECK_THAT(complaint("nfs://filer/vol?nfsport=65536"), Contains("not a port"));
  CHECK_THAT(complaint("nfs://filer/vol?version=4"), Contains("only version 3"));
  CHECK_THAT(complaint("nfs://me@filer/vol"), Contains("no login"));
}

TEST_CASE("a mount that fails says why, and what to do") {
  MockServer server;
  Driven missing(server.url("/missing"));
  CHECK_THAT(missing.call(op::GetRoot{}).error().detail,
             Contains("cannot mount 127.0.0.1:/missing") && Contains("showmount -e"));

  server.stop();
  Driven nfs(server.url());
  CHECK(failed_with(nfs.call(op::GetRoot{}), Errc::unavailable));
  CHECK_THAT(nfs.driver->last_error().value(), Contains("Connection refused"));
  server.start();
  CHECK(nfs.root() == server.root());
  CHECK_FALSE(nfs.driver->last_error());
}

TEST_CASE_METHOD(Relayed, "a repeated call that the server drops is sent once more") {
  const auto root = nfs.root();
  relay.lose_reply_and_repetition(Procedure::mkdir);
  CHECK(nfs.call(op::Make{root, "folder"}));
  CHECK(server.count("Make") == 1);
}

TEST_CASE("calls are pipelined, and stopping fails those that wait") {
  MockServer server;
  Driven nfs(server.url());
  const auto root = nfs.root();
  server.hold("GetAttributes");
  TaskGroup calls(nfs.loop.executor());
  std::vector<Result<Attributes>> results;
  for (int i = 0; i < 100; ++i) calls.spawn(call_into(nfs, op::GetAttributes{root}, &results));
  run_until(nfs, [&] { return server.count("GetAttributes") == 101; });  // One was the mount's.

  nfs.loop.run(nfs.driver->stop());
  nfs.loop.run(calls.join());
  CHECK(std::ranges::count_if(
            results, [](const auto& result) { return failed_with(result, Errc::unavailable); }) == 100);
  CHECK(failed_with(nfs.call(op::GetAttributes{root}), Errc::unavailable));
}

TEST_CASE(
    "a call waits for a server that is down, and the verifier then differs though the server's does not") {
  MockServer server;
  Driven nfs(server.url());
  const auto file = nfs.create("file");
  const auto before = nfs.must(op::Write{file, 0_B, Slice("data")}).verifier;
  CHECK(nfs.must(op::Commit{file}).verifier == before);

  server.stop();
  TaskGroup calls(nfs.loop.executor());
  std::vector<Result<op::Commit::Reply>> results;
  calls.spawn(call_into(nfs, op::Commit{file}, &results));
  run_until(nfs, [&] { return nfs.driver->last_error().has_value(); });
  server.start();
  nfs.loop.run(calls.join());
  CHECK(results.at(0).value().verifier != before);
  CHECK_FALSE(nfs.driver->last_error());
}

TEST_CASE("a change that outlasts its deadline runs once, though the client asks anew") {
  MockServer server;
  const op::Remove remove{server.root(), "file"};
  server.direct(op::Create{remove.directory, remove.name});
  Driven nfs(server.url(), brief);
  insist(nfs, op::GetRoot{});
  nfs.caller = client;
  nfs.caller.request_id = RequestId(1);
  server.hold("Remove");
  CHECK(failed_with(nfs.call(remove), Errc::unavailable));
  server.wait_for("Remove", 1);
  server.release();
  CHECK(insist(nfs, remove));
  CHECK(server.count("Remove") == 1);
  CHECK(failed_with(insist(nfs, remove), Errc::not_found));
}

TEST_CASE_METHOD(Relayed,
                 "a repeated rename that finds its work done succeeds, as after a server's restart") {
  const op::Rename rename{server.root(), "old", server.root(), "new"};
  nfs.root();
  nfs.caller = client;
  relay.lose_reply_to(Procedure::rename);
  CHECK(failed_with(nfs.call(rename), Errc::not_found));

  server.direct(op::Create{rename.to_directory, rename.to_name});
  CHECK(failed_with(nfs.call(rename), Errc::not_found));
  relay.lose_reply_to(Procedure::rename);
  CHECK(nfs.call(rename));
}

TEST_CASE("an xid is reused only by the same call with the same request id, and not for ever") {
  Loop loop(Loop::Time::simulated);
  UnansweredCalls calls(loop.clock());
  const auto remove = [] { return nfs_call(Procedure::remove, op::Remove{{}, "a"}); };
  const auto first = remove();
  calls.remember(RequestId(1), first);
  auto again = remove();

  SECTION("the same call takes its xid, once") {
    auto other = nfs_call(Procedure::remove, op::Remove{{}, "b"});
    CHECK_FALSE(calls.reuse_xid(RequestId(1), other));
    CHECK_FALSE(calls.reuse_xid(RequestId(2), again));
    CHECK(calls.reuse_xid(RequestId(1), again));
    CHECK(again.head() == first.head());
  }
  SECTION("time ends it") { loop.run(loop.clock().sleep(limits::in_doubt_lifetime)); }
  CHECK_FALSE(calls.reuse_xid(RequestId(1), again));
}

TEST_CASE("a silent server is reported, and given only so many of clients' calls") {
  MockServer server;
  Driven nfs(server.url());
  const op::Read read{nfs.create("file"), 0_B, 1_MiB};
  nfs.caller = client;
  server.hold("Read");
  TaskGroup calls(nfs.loop.executor());
  std::vector<Result<op::Read::Reply>> results;
  for (int i = 0; i < 8; ++i) calls.spawn(call_into(nfs, read, &results));
  run_until(nfs, [&] { return nfs.driver->last_error().has_value(); });
  CHECK_THAT(*nfs.driver->last_error(), Contains("has not answered"));
  CHECK(failed_with(nfs.call(read), Errc::unavailable));
  CHECK(results.empty());

  server.release();
  nfs.loop.run(calls.join());
  CHECK(std::ranges::all_of(results, [](const auto& result) { return result.has_value(); }));
  CHECK(server.count("Read") == 8);
}

TEST_CASE("a client's call does not queue behind a move's data") {
  MockServer server;
  Driven nfs(server.url());
  const op::Write write{nfs.create("file"), 0_B, Slice(std::string((1_MiB).count(), 'x'))};
  server.hold("Write");
  TaskGroup calls(nfs.loop.executor());
  std::vector<Result<op::Write::Reply>> results;
  nfs.caller = Caller::background();
  // More than the server takes from one connection.
  for (int i = 0; i < 48; ++i) calls.spawn(call_into(nfs, write, &results));
  run_until(nfs, [&] { return server.count("Write") > 0; });
  nfs.caller = client;
  CHECK(nfs.call(op::GetAttributes{write.file}));
  CHECK(results.empty());

  server.release();
  nfs.loop.run(calls.join());
  nfs.caller = Caller::background();
  CHECK(nfs.must(op::Commit{write.file}).verifier == results.at(0).value().verifier);
}

TEST_CASE("a handle is stale only while the export's root is not") {
  MockServer server;
  Driven nfs(server.url());
  const op::Read read{nfs.create("file"), 0_B, 1_B};
  server.fail_with("Read", Errc::stale);
  CHECK(failed_with(nfs.call(read), Errc::stale));

  server.fail_with("GetAttributes", Errc::stale);
  CHECK(failed_with(nfs.call(read), Errc::unavailable));
  CHECK_THAT(nfs.driver->last_error().value(), Contains("export it again"));

  server.fail_with("GetAttributes", std::nullopt);
  server.fail_with("Read", std::nullopt);
  CHECK(nfs.call(read));
  CHECK_FALSE(nfs.driver->last_error());
}

TEST_CASE("the root is mounted anew until it is in use, and then only once it is stale") {
  MockServer server;
  const auto empty = server.direct(op::Make{server.root(), "export"}).entry.handle;
  Driven nfs(server.url("/export"));
  CHECK(nfs.must(op::GetRoot{}) == empty);

  server.direct(op::Rename{server.root(), "export", server.root(), "mount point"});
  const auto disk = server.direct(op::Make{server.root(), "export"}).entry.handle;
  server.direct(op::Create{disk, "marker"});
  CHECK(nfs.must(op::GetRoot{}) == disk);
  nfs.must(op::Lookup{disk, "marker"});
  const auto mounts = server.count("GetRoot");
  CHECK(nfs.must(op::GetRoot{}) == disk);
  CHECK(server.count("GetRoot") == mounts);

  server.direct(op::Remove{disk, "marker"});
  server.direct(op::Rename{server.root(), "mount point", server.root(), "export"});
  CHECK(nfs.must(op::GetRoot{}) == empty);
}

TEST_CASE("the parent of a mounted directory is itself") {
  MockServer server;
  const auto directory = server.direct(op::Make{server.root(), "directory"}).entry.handle;
  Driven nfs(server.url("/directory"));
  CHECK(nfs.must(op::Lookup{nfs.root(), ".."}).entry.handle == directory);
}

TEST_CASE_METHOD(Relayed, "transfers keep to the server's limits") {
  const auto file = nfs.create("file");
  std::string data((1_MiB).count() + 3, 'x');
  for (std::size_t i = 0; i < data.size(); i += 997) data[i] = static_cast<char>(i);
  nfs.loop.must(write_fully(*nfs.driver, nfs.caller, {file, 0_B, Slice(data)}));
  CHECK(relay.count(Procedure::write) == 17);
  CHECK((nfs.loop.must(read_fully(*nfs.driver, nfs.caller, {file, 0_B, 2_MiB})).view() == data));
}

TEST_CASE_METHOD(Relayed, "what a server leaves out of a reply is asked for") {
  alter<nfs3::Made>(Procedure::create, [](auto& made) { made = {}; });
  alter<nfs3::Found>(Procedure::lookup, [](auto& found) { found.attributes.reset(); });
  const auto entry = nfs.must(op::Create{nfs.root(), "file"}).entry;
  const auto real = server.direct(op::Lookup{server.root(), "file"}).entry;
  CHECK(entry.handle == real.handle);
  CHECK(entry.attributes == real.attributes);
}

TEST_CASE_METHOD(Relayed, "a server without READDIRPLUS is listed by READDIR") {
  const auto file = nfs.create("file");
  relay.alter(Procedure::readdirplus,
              [](std::string& results) { results.assign("\0\0\x27\x14\0\0\0\0", 8); });
  const auto items = nfs.loop.must(list_all(*nfs.driver, nfs.caller, nfs.root()));
  REQUIRE(items.size() == 1);
  CHECK(items[0].entry->handle == file);
}

TEST_CASE_METHOD(Relayed, "a server's cookies 1 and 2 are hidden, and given back to it") {
  nfs.create("file");
  alter<op::List::Reply>(Procedure::readdirplus, [](auto& page) {
    for (auto& item : page.items) item.name.insert(0, "real");
  });
  const auto items = nfs.must(op::List{nfs.root()}).items;
  REQUIRE(items.size() == 3);
  for (std::size_t i = 0; i < 2; ++i) {
    CHECK(raw(items[i].cookie) > 2);
    CHECK(nfs.must(op::List{nfs.root(), items[i].cookie}).items.at(0).name == items[i + 1].name);
  }
}

TEST_CASE_METHOD(Relayed, "a reply that is cut short, or claims too much, is an error") {
  const auto file = nfs.create("file");
  relay.alter(Procedure::getattr, [](std::string& results) { results.resize(40); });
  alter<op::Write::Reply>(Procedure::write, [](auto& reply) { reply.written += 1_B; });
  alter<op::Read::Reply>(Procedure::read, [](auto& reply) { reply.data = Slice("too long"); });
  CHECK(failed_with(nfs.call(op::GetAttributes{file}), Errc::io));
  CHECK(failed_with(nfs.call(op::Write{file, 0_B, Slice("data")}), Errc::io));
  CHECK(failed_with(nfs.call(op::Read{file, 0_B, 4_B}), Errc::io));
}

}  // namespace
}  // namespace nas::test
