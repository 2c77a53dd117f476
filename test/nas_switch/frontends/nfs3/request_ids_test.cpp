#include "nas_switch/frontends/retries/request_ids.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/base/task_group.hpp"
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
    ids.push_back(id);
    if (delay != nullptr) co_await delay->sleep(std::chrono::seconds(1));
    co_return fail(error);
  }

  Errc error = Errc::unavailable;
  Clock* delay = nullptr;  // If it is set, each answer takes a second.
  std::vector<RequestId> ids;
};

struct IdFixture {
  template <class Request>
  RequestId id_of(Request request, const std::string& client = "10.0.0.7", Uid uid = Uid(1000)) {
    const Caller caller{.uid = uid, .origin = std::make_shared<Origin>(Origin{client})};
    (void)loop.run(ids.call(files, caller, std::move(request)));
    return files.ids.back();
  }

  Loop loop{Loop::Time::simulated};
  IdRecorder files;
  RequestIds ids{loop.clock()};
  Handle directory = *Handle::from("directory");
};

Async<> send_make(IdFixture* fixture, Caller caller, op::Make make, std::size_t /*index*/) {
  (void)co_await fixture->ids.call(fixture->files, std::move(caller), std::move(make));
  co_return Result<>();
}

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

TEST_CASE_METHOD(IdFixture, "two equal changes from one address that go unanswered each keep their id") {
  const Caller caller{.uid = Uid(1000), .origin = std::make_shared<Origin>(Origin{"10.0.0.7"})};
  const op::Make make{directory, "lock"};
  files.delay = &loop.clock();
  loop.must(for_each_index(2, 2, std::bind_front(send_make, this, caller, make)));
  REQUIRE(files.ids.size() == 2);
  const std::set first_tries(files.ids.begin(), files.ids.end());

  files.error = Errc::exists;
  CHECK(std::set{id_of(make), id_of(make)} == first_tries);
}

TEST_CASE_METHOD(IdFixture, "a change under another login, or with a lock token, is no retry") {
  Caller caller{.origin = std::make_shared<Origin>(Origin{.client = "10.0.0.7", .user = "ann"})};
  const op::Make make{directory, "new"};
  loop.must(send_make(this, caller, make, 0));
  SECTION("login") { caller.origin = std::make_shared<Origin>(Origin{.client = "10.0.0.7", .user = "bob"}); }
  SECTION("token") { caller.lock_tokens = std::make_shared<const std::vector<std::string>>(1, "token"); }
  loop.must(send_make(this, caller, make, 0));
  CHECK(files.ids.at(0) != files.ids.at(1));
}

}  // namespace
}  // namespace nas::test
