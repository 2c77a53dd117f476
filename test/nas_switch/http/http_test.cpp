#include "nas_switch/http/connection.hpp"
#include "nas_switch/http/syntax.hpp"
#include "test/support/loop.hpp"

namespace nas::http {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using Catch::EndsWith;
using Catch::StartsWith;

// A client that sends its script, and takes the answers, in pieces of random size.
class ScriptedClient final : public Transport {
 public:
  ScriptedClient(std::string_view script, std::uint64_t seed) : script_(script), random_(seed) {}

  std::string received;

  Task<std::size_t> receive(std::span<char> room) override {
    REQUIRE(deadline);
    const auto count = script_.copy(room.data(), std::min(room.size(), piece()));
    script_.remove_prefix(count);
    co_return count;
  }

  Task<std::size_t> send(std::array<std::string_view, 3> parts) override {
    REQUIRE(deadline);
    const auto taken = fmt::format("{}", fmt::join(parts, "")).substr(0, piece());
    received += taken;
    co_return taken.size();
  }

  void stop_sending() override {}

 private:
  std::size_t piece() { return 1 + random_() % (random_() % 2 == 0 ? 7 : 5000); }

  std::string_view script_;
  std::mt19937_64 random_;
};

// Answers with the request's body in brackets. Some targets make it refuse, stream or break off.
class Echo final : public Handler {
  Task<> serve(Exchange& exchange) override {
    const auto& target = exchange.request().target;
    if (target == "/refuse") {
      co_await exchange.respond({Status::forbidden, {{"Why", "a\r\nInjected: yes"}}});
    } else if (target == "/stream" || target == "/break") {
      exchange.begin(Status::ok, {}, std::nullopt);
      co_await exchange.write("one");
      if (target == "/stream") co_await exchange.finish("two");
    } else {
      const auto body = co_await exchange.read_all(100_KiB);
      co_await exchange.respond(body ? Response{.body = fmt::format("[{}]", body->view())}
                                     : text_response(Status::bad_request, body.error().message()));
    }
  }
};

std::string converse(const std::string& script, std::uint64_t seed = 1) {
  test::Loop loop(test::Loop::Time::simulated);
  ScriptedClient client(script, seed);
  Echo echo;
  loop.run(serve_connection(client, loop.clock(), echo));
  return client.received;
}

const std::string next_request = "PUT / HTTP/1.1\r\nContent-Length: 4\r\n\r\nnext";

TEST_CASE("bodies arrive whole however they are framed and cut up") {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    std::mt19937_64 random(seed);
    std::string body;
    std::string chunks;
    for (auto left = random() % 6; left > 0; --left) {
      const std::string chunk(1 + random() % 9000, "a\r\n0"[random() % 4]);
      body += chunk;
      chunks += fmt::format("{:x};note=x\r\n{}\r\n", chunk.size(), chunk);
    }
    const auto framed =
        seed % 2 == 0 ? fmt::format("Transfer-Encoding: chunked\r\n\r\n{}0\r\nTrailer: x\r\n\r\n", chunks)
                      : fmt::format("Content-Length: {}\r\n\r\n{}", body.size(), body);
    CAPTURE(seed);
    const auto answers = converse("PUT / HTTP/1.1\r\n" + framed + next_request, seed);
    CHECK(answers.find("[" + body + "]HTTP/1.1 200") != std::string::npos);
    CHECK(answers.ends_with("[next]"));
  }
}

TEST_CASE("a body that breaks off is never taken for whole") {
  for (const std::string framed :
       {"Content-Length: 9\r\n\r\n123456789", "Transfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n0\r\n\r\n"}) {
    for (std::size_t length = 0; length < framed.size(); ++length) {
      CHECK_THAT(converse("PUT / HTTP/1.1\r\n" + framed.substr(0, length)), !Contains("200 OK"));
    }
  }
}

TEST_CASE("a request of doubtful length is refused, and nothing after it is read") {
  const auto [head, status] = GENERATE(table<std::string, std::string>({
      {"Content-Length: 1\r\nContent-Length: 2", "400"},
      {"Content-Length: -1", "400"},
      {"Content-Length: 99999999999999999999999", "400"},
      {"Content-Length: 4\r\nTransfer-Encoding: chunked", "400"},
      {"Transfer-Encoding: chunked\r\nContent-Length: 4", "400"},
      {"Transfer-Encoding: chunked\r\n\r\nzz", "400"},
      {"Transfer-Encoding: gzip", "501"},
      {"Bad Name: x", "400"},
      {"Long: " + std::string(40'000, 'x'), "431"},
  }));
  CAPTURE(head.substr(0, 60));
  const auto answers = converse("PUT / HTTP/1.1\r\n" + head + "\r\n\r\n" + next_request);
  CHECK_THAT(answers,
             StartsWith("HTTP/1.1 " + status) && Contains("Connection: close") && !Contains("[next]"));
}

TEST_CASE("a client that waits is told to continue only if its body is wanted") {
  const std::string rest = " HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n";
  CHECK_THAT(converse("PUT /" + rest + "ab"),
             StartsWith("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200") && EndsWith("[ab]"));
  CHECK_THAT(converse("PUT /refuse" + rest), StartsWith("HTTP/1.1 403") && Contains("Connection: close"));
}

TEST_CASE("an unwanted body is skipped, and a header's value cannot start another header") {
  const auto answers = converse("PUT /refuse HTTP/1.1\r\nContent-Length: 3\r\n\r\nabc" + next_request);
  CHECK_THAT(answers, StartsWith("HTTP/1.1 403") && EndsWith("[next]") && !Contains("\nInjected"));
}

TEST_CASE("a streamed answer is framed for its client") {
  CHECK_THAT(converse("GET /stream HTTP/1.1\r\n\r\n"), EndsWith("\r\n\r\n3\r\none\r\n3\r\ntwo\r\n0\r\n\r\n"));
  CHECK_THAT(converse("GET /stream HTTP/1.0\r\n\r\n"), EndsWith("Connection: close\r\n\r\nonetwo"));
  CHECK_THAT(converse("HEAD /stream HTTP/1.1\r\n\r\n"), EndsWith("chunked\r\n\r\n"));
  CHECK_THAT(converse("GET /break HTTP/1.1\r\n\r\n" + next_request), EndsWith("3\r\none\r\n"));
}

TEST_CASE("any bytes survive percent-encoding, and any time survives as a date") {
  std::mt19937_64 random(1);
  for (int round = 0; round < 500; ++round) {
    std::string bytes(random() % 20, '\0');
    std::ranges::generate(bytes, [&] { return static_cast<char>(random()); });
    CHECK(percent_decode(encode_path(bytes)) == bytes);
    CHECK(encode_path(bytes).find_first_of("<>&\"' \r\n?#") == std::string::npos);
    const Timestamp time(std::chrono::seconds(random() % 8'000'000'000) - 1'000'000'000s);
    CHECK((parse_date(format_date(time)) == time));
  }
  for (const auto* malformed : {"%", "%4", "%zz", "%-1"}) CHECK(!percent_decode(malformed));
}

TEST_CASE("dates are read in RFC 9110's three forms") {
  const Timestamp time(784'111'777s);
  CHECK(format_date(time) == "Sun, 06 Nov 1994 08:49:37 GMT");
  CHECK(format_iso_date(time) == "1994-11-06T08:49:37Z");
  CHECK((parse_date("Sunday, 06-Nov-94 08:49:37 GMT") == time));
  CHECK((parse_date("Sun Nov  6 08:49:37 1994") == time));
  CHECK(!parse_date("Sun, 06 Nov 9999 08:49:37 GMT"));
}

TEST_CASE("a URL is split into its parts") {
  const auto url = Url::parse("HTTPS://host:8/a%20b?x=1&path=%2Fa+b");
  REQUIRE(url);
  CHECK(url->authority == "host:8");
  CHECK(url->path == "/a%20b");
  CHECK(url->parameter("path") == "/a b");
  CHECK(!url->parameter("pa"));
  CHECK(Url::parse("http://host")->path == "/");
  for (const auto* malformed : {"", "a", "*", "ftp://host/a", "/a#b"}) CHECK(!Url::parse(malformed));
}

}  // namespace
}  // namespace nas::http
