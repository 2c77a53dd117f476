// Tests of the NLM calls that Linux's client never sends: the asynchronous messages of macOS and BSD, and the
// share reservations of Windows.

#include "nas_switch/frontends/nlm/messages.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/rpc/portmap.hpp"
#include "test/nfs_mocks/background_loop.hpp"
#include "test/nfs_mocks/raw_client.hpp"
#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"

namespace nas::test {
namespace {

using namespace nlm;
using rpc::Transport;

constexpr auto client_address = "127.0.0.9", switch_address = "127.0.0.2";

// A client machine with a portmapper and a lock manager, which only records the calls that it gets.
class Machine {
 public:
  explicit Machine(Transport transport) : transport_(transport) {
    loop_.call([&] {
      must(portmapper_.listen(client_address, rpc::portmap_port));
      offers_ = {client_address, must(lockd_.listen(client_address, 0)), {{lock_program, transport}}};
    });
  }
  ~Machine() {
    loop_.run(portmapper_.stop());
    loop_.run(lockd_.stop());
  }

  Result<Slice> call(std::uint16_t port, const xdr::Writer& message,
                     const std::string& from = client_address) {
    Result<Slice> reply;
    loop_.run(make_call({switch_address, from, transport_}, port, message, &reply));
    return reply;
  }

  xdr::Reader next(Procedure expected) {
    std::optional<rpc::Call> call;
    wait_until("the switch has called", [&] {
      loop_.call([&] {
        if (calls_.empty()) return;
        call = calls_.front();
        calls_.pop_front();
      });
      return call.has_value();
    });
    REQUIRE(call->procedure == raw(expected));
    return xdr::Reader(call->arguments);
  }

 private:
  struct CallRecorder final : rpc::Session {
    explicit CallRecorder(std::deque<rpc::Call>& kept) : calls(kept) {}
    Task<xdr::Writer> answer(rpc::Call call) override {
      co_return rpc::begin_reply(calls.emplace_back(call).xid);
    }
    std::deque<rpc::Call>& calls;
  };

  Task<> make_call(rpc::Peer peer, std::uint16_t port, xdr::Writer message, Result<Slice>* reply) {
    *reply = co_await caller_.call(std::move(peer), port, std::move(message), default_timeout);
  }

  // Like a real client, it does not know the switch by any other address.
  std::unique_ptr<rpc::Session> open_session(const rpc::Ends& ends, Transport) {
    return ends.peer_address == switch_address ? std::make_unique<CallRecorder>(calls_) : nullptr;
  }

  Transport transport_;
  BackgroundLoop loop_;
  rpc::Offers offers_;
  std::deque<rpc::Call> calls_;
  rpc::SingleCalls caller_{loop_.executor(), loop_.clock()};
  rpc::Server portmapper_{loop_.executor(), loop_.clock(),
                          std::bind_front(rpc::open_portmap_session, std::cref(offers_))};
  rpc::Server lockd_{loop_.executor(), loop_.clock(), std::bind_front(&Machine::open_session, this)};
};

struct Fixture {
  Fixture() {
    RawClient client(running.nfs_port(), client_address);
    auto message = begin(nfs3::mount_program, raw(nfs3::MountProcedure::mnt));
    message.opaque("/");
    auto results = must(client.exchange(message));
    file = nfs3::decode<Handle>(results);
  }

  static xdr::Writer begin(rpc::Program program, std::uint32_t procedure) {
    const auto root = Caller::root();
    return rpc::begin_call(new_xid(), program, procedure, &root);
  }

  Arguments by(std::uint32_t process) const {
    return {.cookie = "c", .name = "mac", .file = file, .process = process, .offset = 4_B, .exclusive = true};
  }

  static xdr::Writer message(Procedure procedure, Procedure layout, const Arguments& arguments) {
    auto message = begin(lock_program, raw(procedure));
    write_arguments(layout, arguments, message);
    return message;
  }

  static Status status_in(xdr::Reader in) {
    CHECK(in.opaque() == "c");
    const Status status{in.u32()};
    CHECK(in.ok());
    return status;
  }

  std::size_t count_locks() const { return running.json({"locks"}).at("locks").as_array().size(); }

  WithoutRpcbind without;
  ScratchFolder disk;
  Switch running{fmt::format(R"(
backends: {{disk: {{url: 'file://{}'}}}}
namespace: {{/: disk}}
access: [{{clients: [{}], root_squash: false}}])",
                             disk.path().string(), client_address)};
  Handle file;
};

TEST_CASE_METHOD(Fixture, "messages are answered by calls, and a grant by a message") {
  using enum Procedure;
  Machine mac(GENERATE(Transport::udp, Transport::tcp));
  const auto send = [&](Procedure layout, const Arguments& arguments) {
    must(mac.call(running.nfs_port(), message(Procedure(raw(layout) + 5), layout, arguments)));
  };
  const auto wait_for_lock = [&](std::uint32_t process) {
    auto waiting = by(process);
    waiting.block = true;
    send(lock, waiting);
    CHECK(status_in(mac.next(lock_res)) == Status::blocked);
  };
  send(lock, by(1));
  CHECK(status_in(mac.next(lock_res)) == Status::granted);
  send(test, by(2));
  CHECK(status_in(mac.next(test_res)) == Status::denied);
  wait_for_lock(3);
  send(cancel, by(3));
  CHECK(status_in(mac.next(cancel_res)) == Status::granted);
  wait_for_lock(2);

  // This unlock is an ordinary call, because a message's result would race with the grant.
  must(mac.call(running.nfs_port(), message(unlock, unlock, by(1))));
  auto in = mac.next(granted_msg);
  const auto grant = read_arguments(granted, in);
  auto expected = by(2);
  expected.cookie = grant.cookie;
  CHECK(grant == expected);
  auto result = begin(lock_program, raw(granted_res));
  write_reply(granted, grant.cookie, {Status::granted}, result);
  must(mac.call(running.nfs_port(), result));
  CHECK(running.json({"locks"}).at("locks").at(0).at("process") == 2);
  send(unlock, by(2));
  wait_until("the lock is released", [&] { return count_locks() == 0; });
}

TEST_CASE_METHOD(
    Fixture,
    "shares and unmonitored locks last until FREE_ALL, and a client that is not admitted gets none") {
  using enum Procedure;
  Machine windows(Transport::udp);
  const auto ask = [&](const xdr::Writer& call, const std::string& from = client_address) {
    return status_in(xdr::Reader(must(windows.call(running.nfs_port(), call, from))));
  };
  const auto sharing = [&](Procedure procedure, std::string_view owner, std::uint32_t deny,
                           std::uint32_t access) {
    auto call = begin(lock_program, raw(procedure));
    for (const auto text : std::initializer_list<std::string_view>{"c", "mac", file.view(), owner})
      call.opaque(text);
    for (const auto word : {deny, access, 0U}) call.u32(word);
    return call;
  };
  CHECK(ask(sharing(share, "one", 2, 1)) == Status::granted);
  CHECK(ask(sharing(share, "two", 0, 2)) == Status::denied);
  CHECK(ask(sharing(unshare, "one", 2, 1)) == Status::granted);
  CHECK(ask(sharing(share, "two", 0, 2)) == Status::granted);
  CHECK(failed_with(windows.call(running.nfs_port(), sharing(share, "two", 4, 0)), Errc::invalid));

  CHECK(ask(message(lock, lock, by(1)), "127.0.0.10") == Status::failed);
  auto forged = by(1);
  forged.file = *Handle::from("never issued");
  CHECK(ask(message(lock, lock, forged)) == Status::stale);
  CHECK(ask(message(nm_lock, nm_lock, by(1))) == Status::granted);
  must(windows.call(running.nfs_port(), message(free_all, free_all, by(1)), "127.0.0.10"));
  CHECK(count_locks() == 2);
  must(windows.call(running.nfs_port(), message(free_all, free_all, by(1))));
  wait_until("all is freed", [&] { return count_locks() == 0; });

  CHECK(failed_with(windows.call(running.nfs_port(), begin(lock_program, raw(lock))), Errc::invalid));
  CHECK(failed_with(windows.call(running.nfs_port(), begin(lock_program, 16)), Errc::not_supported));
  CHECK(
      failed_with(windows.call(running.nfs_port(), begin({lock_program.number, 3}, 0)), Errc::not_supported));
}

}  // namespace
}  // namespace nas::test
