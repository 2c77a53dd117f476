#include "nas_switch/frontends/nfs3/duplicate_cache.hpp"

#include <random>

#include <catch2/catch.hpp>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/nfs.hpp"
#include "test/support/loop.hpp"

namespace nas::nfs3 {
namespace {

using namespace std::chrono_literals;
using Key = DuplicateCache::Key;

rpc::Call call_of(std::uint32_t xid) {
  return {.xid = rpc::Xid(xid), .procedure = 12, .caller = Caller::root(), .arguments = Slice("name")};
}

struct Fixture {
  // Whether the call was new.
  bool run(const Key& key, bool lasting = true) {
    const bool is_new = cache.begin(key);
    if (is_new) cache.finish(key, {}, lasting);
    return is_new;
  }

  // Each run gives another reply.
  Task<> send(std::uint32_t xid, Duration delay, Duration work) {
    co_await loop.clock().sleep(delay);
    const Key key("client", call_of(xid));
    xdr::Writer reply;
    if (cache.begin(key)) {
      reply.u32(++runs);
      co_await loop.clock().sleep(work);
      cache.finish(key, reply, true);
    } else {
      reply = co_await cache.reply_to(key);
    }
    replies[xid].insert(reply.flatten());
  }

  test::Loop loop{test::Loop::Time::simulated};
  DuplicateCache cache{loop.clock()};
  std::uint32_t runs = 0;
  std::map<std::uint32_t, std::set<std::string>> replies;
};

TEST_CASE_METHOD(Fixture, "however copies of calls overlap, each runs once and all get its reply") {
  std::mt19937 random(GENERATE(range(0U, 10U)));
  TaskGroup copies(loop.executor());
  for (int i = 0; i < 400; ++i) copies.spawn(send(random() % 100, random() % 50 * 1ms, random() % 50 * 1ms));
  loop.run(copies.join());
  CHECK(runs == replies.size());
  for (const auto& [xid, different] : replies) CHECK(different.size() == 1);
}

TEST_CASE_METHOD(Fixture, "the same xid is another call if anything else differs") {
  CHECK(run({"client", call_of(1)}));
  CHECK(run({"other client", call_of(1)}));
  auto call = call_of(1);
  call.procedure = 13;
  CHECK(run({"client", call}));
  call.arguments = Slice("nama");
  CHECK(run({"client", call}));
  call.caller->uid = Uid(1);
  CHECK(run({"client", call}));
  CHECK_FALSE(run({"client", call_of(1)}));
}

TEST_CASE_METHOD(Fixture, "replies are forgotten when they are old, too many, or not meant to last") {
  const Key first("client", call_of(0));
  CHECK(run(first, false));
  CHECK(run(first));
  loop.run(loop.clock().sleep(limits::reply_memory - 1s));
  CHECK_FALSE(run(first));
  loop.run(loop.clock().sleep(2s));
  CHECK(run(first));

  const Key running("slow client", call_of(0));
  cache.begin(running);
  for (std::uint32_t xid = 1; xid <= limits::remembered_replies; ++xid) run({"client", call_of(xid)});
  CHECK_FALSE(run({"client", call_of(1)}));
  CHECK(run(first));
  CHECK_FALSE(cache.begin(running));
}

}  // namespace
}  // namespace nas::nfs3
