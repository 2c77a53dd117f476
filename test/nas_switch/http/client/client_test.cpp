#include "nas_switch/http/client.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/base/stop_flag.hpp"
#include "test/rig/certificates.hpp"
#include "test/rig/must.hpp"
#include "test/support/loop.hpp"

namespace nas::http {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using test::must;

// An HTTP server on loopback that echoes each body. Some targets make it refuse, break off or stall.
struct Fixture : Handler {
  explicit Fixture(std::optional<TlsFiles> tls = std::nullopt) : options{.address = "127.0.0.1", .tls = tls} {
    start();
  }

  ~Fixture() override {
    ending.raise();
    loop.run(server->stop());
  }

  void start() {
    server = must(listen(loop.executor(), loop.clock(), options, *this));
    options.port = server->port();
  }

  Task<> serve(Exchange& exchange) override {
    const auto& target = exchange.request().target;
    if (target == "/refuse") {
      co_await exchange.respond(text_response(Status::forbidden, "no"));
    } else if (target == "/break" || target == "/stall") {
      exchange.begin(Status::ok, {}, std::nullopt);
      co_await exchange.write("one");
      if (target == "/stall") co_await ending.pause(1h);
    } else if (const auto body = co_await exchange.read_all(8_MiB)) {
      ++whole_requests;
      exchange.begin(Status::ok, {{"Twice", "a"}, {"twice", "b"}},
                     target == "/chunks" ? std::nullopt : std::optional(body->size()));
      co_await exchange.finish(body->view());
    }
  }

  std::unique_ptr<Client> client(std::optional<ClientTls> tls = std::nullopt,
                                 std::string host = "127.0.0.1") {
    return must(make_client(loop.executor(), loop.clock(),
                            {.host = host, .port = options.port, .tls = tls, .max_connections = 2}));
  }

  test::Loop loop;
  StopFlag ending{loop.clock()};
  ServerOptions options;
  std::unique_ptr<Server> server;
  int whole_requests = 0;
};

// A request body for Call::stream, which can be made to fail at its end.
struct Pieces {
  Slice rest;
  bool fails_at_end = false;

  Async<Slice> operator()() {
    if (rest.empty() && fails_at_end) co_return fail(Errc::io, "the disk broke");
    const auto piece = rest.part(0_B, 70'001_B);
    rest = rest.part(piece.size());
    co_return piece;
  }
};

TEST_CASE("bodies of any size travel whole, with a length or in chunks") {
  Fixture site;
  const auto client = site.client();
  std::mt19937 random(3);
  for (const std::size_t size : {0, 1, 32'768, 65'537, 1'000'003}) {
    std::string bytes(size, '\0');
    std::ranges::generate(bytes, std::ref(random));
    for (const auto* target : {"/", "/chunks"}) {
      for (Call call : {Call{.body = Slice(bytes)}, Call{.stream = Pieces{Slice(bytes)}},
                        Call{.stream = Pieces{Slice(bytes)}, .stream_length = Bytes(size)}}) {
        call.method = "PUT";
        call.target = target;
        const auto reply = site.loop.must(client->send(call));
        CHECK(reply->header("TWICE") == "a, b");
        const auto first = site.loop.must(reply->read(40'000_B));
        CHECK(first.size() == std::min(40'000_B, Bytes(size)));
        CHECK((std::string(first.view()) + site.loop.must(reply->read_all(1_MiB)) == bytes));
      }
    }
  }
  CHECK(site.loop.must(client->fetch({.method = "HEAD", .target = "/refuse"}, 1_KiB)).body.empty());
  CHECK(failed_with(site.loop.run(client->fetch({.target = "/refuse"}, 2_B)), Errc::file_too_big));
}

TEST_CASE("what is cut short is never taken for whole") {
  Fixture site;
  const auto client = site.client();
  CHECK(failed_with(site.loop.run(client->fetch({.target = "/break"}, 1_KiB)), Errc::unavailable));
  const Slice bytes("12345");
  for (const Call& call :
       {Call{.stream = Pieces{bytes, true}}, Call{.stream = Pieces{bytes, true}, .stream_length = 5_B},
        Call{.stream = Pieces{bytes}, .stream_length = 4_B},
        Call{.stream = Pieces{bytes}, .stream_length = 6_B}, Call{.headers = {{"A", "b\r\nC: d"}}},
        Call{.target = "/a b"}}) {
    CHECK_FALSE(site.loop.run(client->send(call)));
  }
  site.loop.must(client->fetch({}, 1_KiB));
  CHECK(site.whole_requests == 1);
}

TEST_CASE("a kept connection that the server has closed is not used") {
  Fixture site;
  const auto client = site.client(std::nullopt, "localhost");
  site.loop.must(client->fetch({}, 1_KiB));
  site.loop.run(site.server->stop());
  site.start();
  site.loop.must(client->fetch({.repeatable = true}, 1_KiB));

  site.loop.run(site.server->stop());
  bool arrived = false;
  const auto unused = site.client();
  CHECK_THAT(site.loop.run(unused->send({.may_have_arrived = &arrived})).error().message(),
             Contains("refused"));
  CHECK_FALSE(arrived);
  site.start();
}

TEST_CASE("waits end at their deadline, and when the client stops") {
  Fixture site;
  const auto client = site.client();
  CHECK_THAT(site.loop.run(client->fetch({.target = "/stall", .timeout = 50ms}, 1_KiB)).error().message(),
             Contains("does not answer"));
  const auto one = site.loop.must(client->send({.target = "/stall"}));
  const auto other = site.loop.must(client->send({.target = "/stall"}));
  CHECK(site.loop.must(one->read_some()).view() == "one");
  CHECK_THAT(site.loop.run(client->send({.timeout = 20ms})).error().message(), Contains("busy"));
  const auto alarm = site.loop.clock().call_after(20ms, [&] { client->stop(); });
  CHECK(failed_with(site.loop.run(one->read_some()), Errc::cancelled));
  CHECK(failed_with(site.loop.run(client->send({})), Errc::cancelled));
}

TEST_CASE("a certificate must be from a trusted authority, and for the host") {
  const test::Certificates files;
  Fixture site(TlsFiles{files.certificate(), files.key()});
  const auto outcome = [&](ClientTls tls, std::string host) {
    const auto client = site.client(tls, host);
    const auto answer = site.loop.run(client->fetch({.body = Slice("hello")}, 1_KiB));
    return answer ? answer->body : answer.error().message();
  };
  CHECK(outcome({.ca = files.ca()}, "127.0.0.1") == "hello");
  CHECK_THAT(outcome({}, "127.0.0.1"), Contains("not trusted"));
  CHECK_THAT(outcome({.ca = files.ca()}, "localhost"), Contains("hostname mismatch"));
  CHECK_THAT(check_files({.ca = files.key()}).error().message(), Contains("key.pem"));
}

}  // namespace
}  // namespace nas::http
