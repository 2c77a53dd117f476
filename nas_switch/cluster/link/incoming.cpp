#include "nas_switch/cluster/link/incoming.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/limits/peer.hpp"

namespace nas::peer {
namespace {

void send_pong(Wire& wire, std::uint64_t time) {
  xdr::Writer pong;
  pong.u64(raw(CallId::ping));
  pong.u64(time);
  wire.send(pong);
}

void send_reply(Wire& wire, CallId id, const Result<xdr::Writer>& outcome) {
  xdr::Writer head;
  head.u64(raw(id));
  head.u32(outcome ? 0 : raw(outcome.error().code) + 1);
  if (outcome) return wire.send(head, *outcome);
  head.opaque(outcome.error().detail);
  wire.send(head);
}

}  // namespace

Incoming::Incoming(LocalNode& node, const std::vector<std::string>& sites) : node_(node) {
  for (const auto& site : sites) sessions_[site] = std::make_shared<Session>();
  node_.tasks.spawn(listen());
}

void Incoming::serve(Service service, Network::Handler handler) {
  handlers_[service] = std::move(handler);
  handler_added_.notify_all();
}

// The caller's pings may wait behind its bulk data, so this end sends heartbeats of its own.
void Incoming::heartbeat() {
  for (const auto& connection : connections_) {
    if (node_.clock.instant() - connection.wire->last_heard() > limits::peer_silence)
      connection.wire->close();
    if (!connection.site.empty()) send_pong(*connection.wire, 0);
  }
}

void Incoming::stop() {
  node_.wires->stop_listening();
  for (const auto& connection : connections_) connection.wire->close();
  handler_added_.notify_all();
}

Task<> Incoming::listen() {
  while (!node_.stopping.raised()) {
    auto wire = co_await node_.wires->await_caller();
    if (!wire || node_.stopping.raised()) {
      co_await node_.stopping.pause(limits::peer_redial);
      continue;
    }
    std::size_t unauthenticated = 0;
    for (const auto& connection : connections_)
      if (connection.site.empty() && ++unauthenticated >= limits::max_unauthenticated_peers)
        connection.wire->close();
    node_.tasks.spawn(serve_connection(connections_.insert(connections_.begin(), {std::move(*wire)})));
  }
}

Task<> Incoming::serve_connection(std::list<Connection>::iterator connection) {
  const auto ended = co_await exchange_messages(&*connection);
  if (failed_with(ended, Errc::access_denied) && node_.clock.instant() > quiet_until_) {
    quiet_until_ = node_.clock.instant() + limits::peer_complaint_pause;
    spdlog::warn("refused a peer at {}: it does not have this cluster's secret",
                 connection->wire->remote_address());
  }
  connection->wire->close();
  connections_.erase(connection);
}

Async<> Incoming::exchange_messages(Connection* connection) {
  CO_ENSURE(co_await connection->wire->accept());
  CO_ENSURE(co_await greet(connection));
  while (true) {
    CO_TRY(auto call, co_await connection->wire->receive());
    CO_ENSURE(take_call(*connection, xdr::Reader(std::move(call))));
  }
}

Async<> Incoming::greet(Connection* connection) {
  CO_TRY(auto message, co_await connection->wire->receive());
  xdr::Reader hello(std::move(message));
  const auto version = hello.u32();
  const std::string from(hello.opaque());
  const auto to = hello.opaque();
  connection->incarnation = Incarnation(hello.u64());
  std::string refusal;
  if (version != protocol_version || !hello.ok()) {
    refusal = fmt::format("it speaks version {} of the peer link, not {}; upgrade the older switch",
                          protocol_version, version);
  } else if (to != node_.site) {
    refusal = fmt::format("the switch there is site {}'s; check `switch` and --site", node_.site);
  } else if (!sessions_.contains(from)) {
    refusal = fmt::format("its config has no switch for site {}; add it, and restart that switch", from);
  }
  xdr::Writer welcome;
  welcome.opaque(refusal);
  welcome.u64(raw(node_.incarnation));
  connection->wire->send(welcome);
  if (refusal.empty()) {
    connection->site = from;
    co_return Result<>();
  }
  if (version != protocol_version && node_.clock.instant() > quiet_until_) {
    quiet_until_ = node_.clock.instant() + limits::peer_complaint_pause;
    spdlog::warn(
        "refused a peer at {}: it speaks version {} of the peer link, not {}; upgrade the older switch",
        connection->wire->remote_address(), version, protocol_version);
  }
  co_await connection->wire->receive();  // The caller hangs up once it has read why.
  co_return fail(Errc::unavailable);
}

// A new incarnation takes over the session with its first call. A hello is not enough, since it may arrive
// late from a process that has already ended.
std::shared_ptr<Incoming::Session> Incoming::session_of(const Connection& connection) {
  auto& session = sessions_.at(connection.site);
  if (session->incarnation == connection.incarnation) return session;
  session->oldest = CallId(std::numeric_limits<std::uint64_t>::max());
  for (const auto& other : connections_)
    if (other.site == connection.site && other.incarnation != connection.incarnation) other.wire->close();
  return session = std::make_shared<Session>(Session{connection.site, connection.incarnation});
}

Result<> Incoming::take_call(const Connection& connection, xdr::Reader call) {
  const auto session = session_of(connection);
  const auto id = CallId(call.u64());
  session->oldest = std::max(session->oldest, CallId(call.u64()));
  session->calls.erase(session->calls.begin(), session->calls.lower_bound(session->oldest));
  if (id == CallId::ping) {
    send_pong(*connection.wire, call.u64());
    return {};
  }
  const auto service = Service(call.u32());
  const bool once = call.boolean();
  if (!call.ok()) return fail(Errc::invalid);
  if (id < session->oldest) return {};
  const auto [known, is_new] = session->calls.try_emplace(id);
  known->second.wire = connection.wire;
  if (is_new) {
    node_.tasks.spawn(run(session, id, service, once, call.rest()));
  } else if (known->second.outcome) {
    send_reply(*connection.wire, id, *known->second.outcome);
  }
  return {};
}

Task<> Incoming::run(std::shared_ptr<Session> session, CallId id, Service service, bool once, Slice request) {
  while (!handlers_.contains(service) && !node_.stopping.raised()) co_await handler_added_.wait();
  if (node_.stopping.raised() || id < session->oldest) co_return;
  auto outcome = co_await handlers_.at(service)(session->site, std::move(request));
  if (outcome && outcome->size() + 1_KiB > limits::max_peer_message) outcome = fail(Errc::file_too_big);
  const auto known = session->calls.find(id);
  if (known == session->calls.end()) co_return;
  if (const auto wire = known->second.wire.lock()) send_reply(*wire, id, outcome);
  if (once) {
    known->second.outcome = std::move(outcome);
  } else {
    session->calls.erase(known);
  }
}

}  // namespace nas::peer
