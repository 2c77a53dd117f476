#include "tools/cli/libnfs/connection.hpp"

#include <csignal>
#include <cstring>
#include <thread>

#include <fmt/format.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include "nas_switch/base/hash.hpp"

namespace nas::libnfs {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;
using Addresses = std::unique_ptr<addrinfo, decltype(&freeaddrinfo)>;

tl::unexpected<Error> unavailable(int number) { return fail(Errc::unavailable, std::strerror(number)); }

Result<Addresses> resolve(const std::string& host, std::uint16_t port, int family) {
  const addrinfo hints{.ai_flags = AI_PASSIVE, .ai_family = family, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int error =
      getaddrinfo(host.empty() ? nullptr : host.c_str(), std::to_string(port).c_str(), &hints, &found);
  if (error != 0) return fail(Errc::unavailable, gai_strerror(error));
  return Addresses(found, freeaddrinfo);
}

Result<> bind_source(int socket, int family, const Options& options) {
  const auto bind_to = [&](std::uint16_t port) -> Result<int> {
    TRY(const auto source, resolve(options.source_address, port, family));
    return bind(socket, source->ai_addr, source->ai_addrlen) == 0 ? 0 : errno;
  };
  constexpr unsigned first = 665, count = 359;  // The reserved ports that Linux's client uses.
  const auto start = random_number() % count;
  for (unsigned step = 0; options.reserved_port && step < count; ++step) {
    TRY(const int error, bind_to(static_cast<std::uint16_t>(first + (start + step) % count)));
    if (error == 0) return {};
    if (error != EADDRINUSE) break;
  }
  TRY(const int error, bind_to(0));
  if (error != 0) return fail(Errc::unavailable, "source address: " + std::string(std::strerror(error)));
  return {};
}

// Polls the socket, and returns the events that occurred, or 0 if the deadline passes first.
int await_events(int socket, int events, steady_clock::time_point deadline) {
  pollfd watched{.fd = socket, .events = static_cast<short>(events)};
  while (true) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - steady_clock::now());
    if (left <= 0ms) return 0;
    if (poll(&watched, 1, static_cast<int>(left.count())) > 0) return watched.revents;
  }
}

Result<> connect_socket(int socket, const addrinfo& server, const Options& options) {
  const int yes = 1;
  setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
  // Closing by reset leaves none of the few reserved ports in TIME_WAIT.
  const linger reset{.l_onoff = 1, .l_linger = 0};
  setsockopt(socket, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  ENSURE(bind_source(socket, server.ai_family, options));
  if (connect(socket, server.ai_addr, server.ai_addrlen) != 0 && errno != EINPROGRESS)
    return unavailable(errno);
  if (await_events(socket, POLLOUT, steady_clock::now() + options.timeout) == 0)
    return unavailable(ETIMEDOUT);
  int error = 0;
  socklen_t size = sizeof error;
  getsockopt(socket, SOL_SOCKET, SO_ERROR, &error, &size);
  if (error != 0) return unavailable(error);
  return {};
}

struct Pending {
  const Connection::Receive& receive;
  std::optional<Result<>> outcome;
  bool answered = false;
};

void on_reply(rpc_context* /*rpc*/, int status, void* reply, void* argument) {
  auto& pending = *static_cast<Pending*>(argument);
  if (pending.outcome) return;
  pending.answered = status == RPC_STATUS_SUCCESS;
  if (!pending.answered) {
    const bool explained = status == RPC_STATUS_ERROR && reply != nullptr;
    pending.outcome =
        fail(Errc::unavailable, explained ? static_cast<const char*>(reply) : "connection lost");
  } else if (pending.receive(reply)) {
    pending.outcome = Result<>();
  } else {
    pending.outcome = fail(Errc::unavailable, "the server asks to try again later");
  }
}

struct Pipeline {
  const Connection::Receive& receive;
  unsigned in_flight = 0;
  Result<> outcome;
};

void on_pipelined_reply(rpc_context* /*rpc*/, int status, void* reply, void* argument) {
  auto& pipeline = *static_cast<Pipeline*>(argument);
  --pipeline.in_flight;
  if (!pipeline.outcome) return;
  if (status != RPC_STATUS_SUCCESS) {
    pipeline.outcome = unavailable(ECONNRESET);
  } else if (!pipeline.receive(reply)) {
    pipeline.outcome = fail(Errc::cancelled);
  }
}

}  // namespace

Connection::Connection(std::string host, std::uint16_t port, Options options)
    : host_(std::move(host)),
      port_(port),
      options_(std::move(options)),
      xid_(static_cast<std::uint32_t>(random_number())) {
  std::signal(SIGPIPE, SIG_IGN);  // libnfs sends without MSG_NOSIGNAL.
}

Result<> Connection::connect() {
  TRY(const auto addresses, resolve(host_, port_, AF_UNSPEC));
  Result<> connected;
  for (const addrinfo* server = addresses.get(); server != nullptr; server = server->ai_next) {
    const int socket = ::socket(server->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    connected = socket < 0 ? unavailable(errno) : connect_socket(socket, *server, options_);
    if (connected) {
      rpc_ = rpc_init_context();
      rpc_set_fd(rpc_, socket);
      break;
    }
    close(socket);
  }
  return connected;
}

void Connection::disconnect() {
  if (rpc_ != nullptr) rpc_destroy_context(std::exchange(rpc_, nullptr));
}

void Connection::identify() {
  const Caller& caller = options_.caller;
  std::vector<std::uint32_t> groups;
  for (const Gid group : caller.groups.view()) groups.push_back(raw(group));
  rpc_set_auth(rpc_, libnfs_authunix_create("nas-switch", raw(caller.uid), raw(caller.gid),
                                            static_cast<std::uint32_t>(groups.size()), groups.data()));
}

Result<> Connection::try_call(const Send& send, const Receive& receive) {
  // Between calls, only a server that has closed the connection makes it readable.
  if (pollfd idle{.fd = rpc_ ? rpc_get_fd(rpc_) : -1, .events = POLLIN}; poll(&idle, 1, 0) > 0) disconnect();
  if (rpc_ == nullptr) ENSURE(connect());
  identify();
  rpc_set_next_xid(rpc_, xid_);
  Pending pending{receive};
  if (send(rpc_, on_reply, &pending) != 0) return fail(Errc::invalid, rpc_get_error(rpc_));

  const auto deadline = steady_clock::now() + options_.timeout;
  while (!pending.outcome) {
    const int events = await_events(rpc_get_fd(rpc_), rpc_which_events(rpc_), deadline);
    if (events == 0) {
      pending.outcome = unavailable(ETIMEDOUT);
    } else if (rpc_service(rpc_, events) < 0 && !pending.outcome) {
      pending.outcome = unavailable(ECONNRESET);
    }
  }
  // A call that got no answer is retried with the same xid, by which the server recognises it.
  if (pending.answered) {
    ++xid_;
  } else {
    disconnect();
  }
  return *pending.outcome;
}

Result<> Connection::call(const Send& send, const Receive& receive) {
  const auto deadline = steady_clock::now() + options_.retry_for;
  auto outcome = try_call(send, receive);
  while (failed_with(outcome, Errc::unavailable) && steady_clock::now() < deadline) {
    std::this_thread::sleep_for(20ms);
    ++repeats_;
    outcome = try_call(send, receive);
  }
  if (outcome) return {};
  ++xid_;
  return fail(outcome.error(), fmt::format("{} port {}", host_, port_));
}

Result<> Connection::pipeline(unsigned depth, const std::function<bool()>& has_more, const Send& send,
                              const Receive& receive) {
  if (rpc_ == nullptr) ENSURE(connect());
  identify();
  rpc_set_next_xid(rpc_, xid_);
  Pipeline calls{receive};
  while (calls.outcome) {
    for (; calls.outcome && calls.in_flight < depth && has_more(); ++calls.in_flight, ++xid_) {
      if (send(rpc_, on_pipelined_reply, &calls) != 0)
        calls.outcome = fail(Errc::invalid, rpc_get_error(rpc_));
    }
    if (calls.in_flight == 0) return calls.outcome;
    const int events =
        await_events(rpc_get_fd(rpc_), rpc_which_events(rpc_), steady_clock::now() + options_.timeout);
    if (events == 0) calls.outcome = unavailable(ETIMEDOUT);
    if (events != 0 && rpc_service(rpc_, events) < 0 && calls.outcome)
      calls.outcome = unavailable(ECONNRESET);
  }
  disconnect();  // Cancels the calls that still refer to `calls`.
  return calls.outcome;
}

}  // namespace nas::libnfs
