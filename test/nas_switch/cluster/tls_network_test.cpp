#include "nas_switch/cluster/link/tls_network.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/cluster/link/compression.hpp"
#include "nas_switch/cluster/link/wire.hpp"
#include "test/rig/must.hpp"
#include "test/rig/network.hpp"
#include "test/rig/wan.hpp"
#include "test/support/loop.hpp"
#include "test/support/noise.hpp"

namespace nas::peer {
namespace {

using namespace std::chrono_literals;

// Tokyo calls over a link, and osaka echoes.
struct Pair {
  explicit Pair(std::optional<Bytes> rate = {}) : link({4ms, rate}) { start_osaka(); }

  ~Pair() {
    holds = false;
    released.notify_all();
    loop.run(tokyo->stop());
    loop.run(osaka->stop());
    loop.run(calls.join());
  }

  std::unique_ptr<Network> make(TlsNetworkSettings settings) {
    return test::must(make_tls_network(loop.executor(), loop.clock(), std::move(settings)));
  }

  void start_osaka(std::string site = "osaka", std::string secret = "right") {
    if (osaka) loop.run(osaka->stop());
    osaka = make({site, {"127.0.0.1", osaka_port}, {{"tokyo", {"127.0.0.1", tokyo_port}}}, secret});
    osaka->serve(Service::engine, std::bind_front(&Pair::echo, this));
  }

  Async<xdr::Writer> echo(std::string site, Slice request) {
    ++runs;
    while (holds) co_await released.wait();
    const auto bytes = xdr::Reader(request).slice();
    if (bytes.view() == "fail") co_return fail(Errc::not_found, "asked by " + site);
    xdr::Writer reply;
    reply.end_with(bytes);
    co_return reply;
  }

  Task<> ask(std::string bytes, CallOptions options, std::optional<Result<std::string>>* outcome) {
    xdr::Writer request;
    request.end_with(Slice(std::move(bytes)));
    const auto reply = co_await tokyo->call("osaka", Service::engine, request, options);
    *outcome = reply.map([](const Slice& whole) { return std::string(xdr::Reader(whole).opaque()); });
  }

  const std::optional<Result<std::string>>& begin(std::string bytes, CallOptions options = {}) {
    calls.spawn(ask(std::move(bytes), options, &outcomes.emplace_back()));
    return outcomes.back();
  }

  void run_until(const std::function<bool()>& condition) {
    const auto deadline = loop.clock().instant() + test::default_timeout;
    while (!condition()) {
      if (loop.clock().instant() > deadline) FAIL("waited in vain");
      loop.run(loop.clock().sleep(2ms));
    }
  }

  test::Loop loop;
  test::Wan link;
  std::uint16_t tokyo_port = test::free_port();
  std::uint16_t osaka_port = test::free_port();
  std::unique_ptr<Network> tokyo = make(
      {"tokyo", {"127.0.0.1", tokyo_port}, {{"osaka", {"localhost", link.route_to(osaka_port)}}}, "right"});
  std::unique_ptr<Network> osaka;
  int runs = 0;
  bool holds = false;
  Signal released;
  std::deque<std::optional<Result<std::string>>> outcomes;
  TaskGroup calls{loop.executor()};
};

TEST_CASE_METHOD(Pair, "calls of any size overlap, and each gets its own reply or error") {
  std::mt19937 random(5);
  std::vector<std::string> sent;
  for (int number = 0; number < 100; ++number) {
    sent.emplace_back(random() % (number % 10 == 0 ? 2'000'000 : 20'000), static_cast<char>(number));
    begin(sent.back(), {.bulk = number % 3 == 0, .once = number % 2 == 0});
  }
  const auto& failed = begin("fail");
  loop.run(calls.join());
  for (std::size_t number = 0; number < sent.size(); ++number)
    REQUIRE((outcomes[number]->value() == sent[number]));
  CHECK(failed->error().code == Errc::not_found);
  CHECK(failed->error().detail == "asked by tokyo");
  CHECK(tokyo->round_trip("osaka") >= 4ms);
}

TEST_CASE_METHOD(Pair,
                 "a change whose reply is lost runs once, and few clients wait for a site that is cut off") {
  holds = true;
  const auto& change = begin("change", {.once = true});
  run_until([&] { return runs == 1; });
  link.cut();
  holds = false;
  released.notify_all();
  run_until([&] { return tokyo->last_error("osaka").has_value(); });
  for (int number = 0; number < 300; ++number) begin("read", {.for_client = true});
  run_until([&] { return outcomes.back().has_value(); });
  CHECK(failed_with(*outcomes.back(), Errc::unavailable));
  CHECK_FALSE(change);

  link.heal();
  loop.run(calls.join());
  CHECK(change->value() == "change");
  CHECK(runs == std::ranges::count_if(outcomes, [](const auto& outcome) { return outcome->has_value(); }));
}

TEST_CASE("a link that is backed up carries text compressed") {
  Pair pair(4_MiB);
  pair.run_until([&] { return !pair.tokyo->last_error("osaka"); });
  const auto ballast = test::noise(6_MiB, 1);  // More than the kernel's buffers hold.
  const std::string text((1_MiB).count(), 't');
  const auto& first = pair.begin(ballast, {.bulk = true});
  pair.run_until([&] { return pair.link.carried() > 256_KiB; });
  for (int number = 0; number < 8; ++number) pair.begin(text, {.bulk = true});
  pair.loop.run(pair.calls.join());
  CHECK((first->value() == ballast));
  CHECK((pair.outcomes.back()->value() == text));
  CHECK(pair.link.carried() < 12_MiB + 12_MiB);  // Uncompressed, the texts are 16 MiB there and back.
}

TEST_CASE("only what gets smaller is compressed, and a damaged frame is refused") {
  const auto message = [](std::string bytes) {
    xdr::Writer body;
    body.end_with(Slice(std::move(bytes)));
    return body;
  };
  xdr::Writer head;
  head.u32(7);
  CHECK_FALSE(compress(head, message(test::noise(64_KiB, 1))));
  const auto text = message(std::string(65'537, 't'));
  const auto frame = compress(head, text).value();
  CHECK((decompress(frame.view()).value().view() == head.flatten() + text.flatten()));
  for (std::size_t size = 0; size < frame.view().size(); ++size)
    REQUIRE_FALSE(decompress(frame.view().substr(0, size)));
}

TEST_CASE_METHOD(Pair, "after a restart a question is asked again, and a change is not") {
  holds = true;
  const auto& change = begin("change", {.once = true});
  const auto& question = begin("question");
  run_until([&] { return runs == 2; });
  link.cut();
  holds = false;
  released.notify_all();
  start_osaka();
  link.heal();
  loop.run(calls.join());
  CHECK(question->value() == "question");
  CHECK(failed_with(*change, Errc::unavailable));
  CHECK(runs == 3);
}

TEST_CASE_METHOD(Pair, "a switch that speaks version 1 of the link is told why it is refused") {
  const auto wires =
      test::must(Wires::listen(loop.executor(), loop.clock(), {"127.0.0.1", test::free_port()}, "right"));
  const auto wire = wires->make_wire();
  loop.must(wire->connect({"127.0.0.1", osaka_port}));
  xdr::Writer hello;
  hello.u32(1);
  hello.opaque("tokyo");
  hello.opaque("osaka");
  hello.u64(5);
  wire->send(hello);
  xdr::Reader welcome(loop.must(wire->receive()));
  CHECK(welcome.opaque() == "it speaks version 2 of the peer link, not 1; upgrade the older switch");
  wire->close();
  wires->stop_listening();
}

TEST_CASE_METHOD(Pair, "the refusal by a switch that speaks version 1 of the link is reported") {
  loop.run(osaka->stop());
  const auto wires =
      test::must(Wires::listen(loop.executor(), loop.clock(), {"127.0.0.1", osaka_port}, "right"));
  const std::string refusal = "it speaks version 1 of the peer link, not 2; upgrade the older switch";
  const auto is_reported = [&] { return tokyo->last_error("osaka").value_or("").ends_with(refusal); };
  for (int connections = 0; connections < 10 && !is_reported(); ++connections) {
    const auto wire = loop.must(wires->await_caller());
    const auto hello = loop.run(wire->accept()).and_then([&] { return loop.run(wire->receive()); });
    if (!hello) continue;
    CHECK(xdr::Reader(*hello).u32() == 2);
    xdr::Writer welcome;
    welcome.opaque(refusal);
    welcome.u64(5);
    wire->send(welcome);
    (void)loop.run(wire->receive());  // Tokyo hangs up.
    wire->close();
  }
  CHECK(is_reported());
  wires->stop_listening();
}

TEST_CASE_METHOD(Pair, "a peer with another secret, or of another site, gets no call") {
  const auto says = [&](const std::string& words) {
    run_until([&] { return tokyo->last_error("osaka").value_or("").find(words) != std::string::npos; });
  };
  start_osaka("osaka", "wrong");
  const auto& waiting = begin("hello");
  says("secret_file");
  run_until([&] { return osaka->last_error("tokyo").value_or("").find("secret_file") != std::string::npos; });
  start_osaka("kyoto");
  says("site kyoto's");
  CHECK(runs == 0);
  start_osaka();
  loop.run(calls.join());
  CHECK(waiting->value() == "hello");
}

}  // namespace
}  // namespace nas::peer
