#include "nas_switch/frontends/retries/request_ids.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/limits/retries.hpp"
#include "test/support/loop.hpp"

namespace nas::test {
namespace {

// Fails every request with `error`, and keeps its id.
struct IdRecorder final : Layer<IdRecorder> {
  template <class Request>
  Answer<Request> serve(Caller caller, Request) {
    return finish<Request>(caller.request_id);
  }
  template <class Request>
  Answer<Request> finish(RequestId id) {
    last_id = id;
    co_return fail(error);
  }

  Errc error = Errc::unavailable;
  RequestId last_id{};
};

struct IdFixture {
  template <class Request>
  RequestId id_of(Request request, const std::string& client = "10.0.0.7", Uid uid = Uid(1000)) {
    const Caller caller{.uid = uid, .origin = std::make_shared<Origin>(Origin{client})};
    (void)loop.run(ids.call(files, caller, std::move(request)));
    return files.last_id;
  }

  Loop loop{Loop::Time::simulated};
  IdRecorder files;
  RequestIds ids{loop.clock()};
  Handle directory = *Handle::from("directory");
};

TEST_CASE_METHOD(IdFixture, "only a request that must not run twice gets a request id") {
  CHECK(id_of(op::Lookup{directory, "a"}) == RequestId::none);
  CHECK(id_of(op::Write{directory}) == RequestId::none);
  CHECK(id_of(op::SetAttributes{directory}) == RequestId::none);
  CHECK(id_of(op::SetAttributes{directory, {}, Timestamp()}) != RequestId::none);
}

TEST_CASE_METHOD(IdFixture, "the retry of an unanswered change gets its id, and no other change does") {
  const op::Remove remove{directory, "a"};
  const auto first = id_of(remove);
  REQUIRE(first != RequestId::none);
  CHECK(id_of(remove, "10.0.0.8") != first);
  CHECK(id_of(op::Remove{directory, "b"}) != first);
  CHECK(id_of(op::Remove{*Handle::from("another"), "a"}) != first);
  CHECK(id_of(remove) == first);

  SECTION("an answer ends the match") {
    files.error = Errc::not_found;
    CHECK(id_of(remove) == first);
  }
  SECTION("another use of the name ends it") {
    CHECK(id_of(op::Rename{directory, "b", directory, "a"}) != first);
  }
  SECTION("the same change by another user ends it") { CHECK(id_of(remove, "10.0.0.7", Uid(1001)) != first); }
  SECTION("time ends it") { loop.run(loop.clock().sleep(limits::retry_window)); }
  CHECK(id_of(remove) != first);
}

}  // namespace
}  // namespace nas::test
