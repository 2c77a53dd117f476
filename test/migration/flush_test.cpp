// Waiting for a backend that spools until its server has a file.
#include "nas_switch/fs/flush.hpp"

#include <catch2/catch.hpp>

#include "test/support/loop.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

// Fails its first requests with one error, and answers the later ones.
struct SlowUploader final : Layer<SlowUploader> {
  template <class Request>
  Answer<Request> serve(Caller, Request) {
    if (++requests <= failures) co_return fail(error);
    co_return typename Request::Reply();
  }

  Error error{Errc::unavailable};
  int failures = 3;
  int requests = 0;
};

TEST_CASE("a flush is repeated only while it may yet succeed") {
  Loop loop(Loop::Time::simulated);
  StopFlag stopping(loop.clock());
  SlowUploader backend;
  FlushWait wait{.clock = loop.clock(), .stopping = stopping, .timeout = 10s, .pause = 1s};
  const auto flush = [&] { return loop.run(flush_to_server(backend, Caller::root(), Handle(), wait)); };

  SECTION("an upload is waited for") {
    CHECK(flush());
    CHECK(backend.requests == 4);
  }
  SECTION("an outage is waited out only on request") {
    backend.error = {Errc::unavailable, "the server is down"};
    CHECK(flush().error().detail == "the server is down");
    wait.waits_out_outages = true;
    CHECK(flush());
  }
  SECTION("a refusal is final") {
    backend.error = {Errc::no_space};
    wait.waits_out_outages = true;
    CHECK(failed_with(flush(), Errc::no_space));
    CHECK(backend.requests == 1);
  }
  SECTION("the time runs out") {
    backend.failures = 100;
    CHECK(failed_with(flush(), Errc::unavailable));
    CHECK(backend.requests == 11);
  }
  SECTION("the switch stops") {
    stopping.raise();
    CHECK(failed_with(flush(), Errc::cancelled));
  }
}

}  // namespace
}  // namespace nas::test
