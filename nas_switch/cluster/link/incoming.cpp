#include "nas_switch/cluster/link/incoming.hpp"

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

Incoming::Incoming(Self& self, const std::vector<std::string>& sites) : self_(self) {
  for (const auto& site : sites) sessions_[site] = std::make_shared<Session>();
  self_.tasks.spawn(listen());
}

void Incoming::serve(Service service, Network::Handler handler) {
  handlers_[service] = std::move(handler);
  handler_added_.notify_all();
}

// The caller's pings may wait behind its bulk data, so this end speaks unasked.
void Incoming::beat() {
  for (const auto& visit : visits_) {
    if (self_.clock.instant() - visit.wire->last_heard() > limits::peer_silence) visit.wire->close();
    if (!visit.site.empty()) send_pong(*visit.wire, 0);
  }
}

void Incoming::stop() {
  self_.wires->stop_listening();
  for (const auto& visit : visits_) visit.wire->close();
  handler_added_.notify_all();
}

Task<> Incoming::listen() {
  while (!self_.stopping.raised()) {
    auto wire = co_await self_.wires->await_caller();
    if (!wire || self_.stopping.raised()) {
      co_await self_.stopping.pause(limits::peer_redial);
      continue;
    }
    std::size_t strangers = 0;
    for (const auto& visit : visits_)
      if (visit.site.empty() && ++strangers >= limits::max_peer_strangers) visit.wire->close();
    self_.tasks.spawn(attend(visits_.insert(visits_.begin(), {std::move(*wire)})));
  }
}

Task<> Incoming::attend(std::list<Visit>::iterator visit) {
  const auto ended = co_await converse(&*visit);
  if (failed_with(ended, Errc::access_denied) && self_.clock.instant() > quiet_until_) {
    quiet_until_ = self_.clock.instant() + limits::peer_complaint_pause;
    spdlog::warn("refused a peer at {}: it does not have this cluster's secret",
                 visit->wire->remote_address());
  }
  visit->wire->close();
  visits_.erase(visit);
}

Async<> Incoming::converse(Visit* visit) {
  CO_ENSURE(co_await visit->wire->accept());
  CO_ENSURE(co_await greet(visit));
  while (true) {
    CO_TRY(auto call, co_await visit->wire->receive());
    CO_ENSURE(take_call(*visit, xdr::Reader(std::move(call))));
  }
}

Async<> Incoming::greet(Visit* visit) {
  CO_TRY(auto message, co_await visit->wire->receive());
  xdr::Reader hello(std::move(message));
  const auto version = hello.u32();
  const std::string from(hello.opaque());
  const auto to = hello.opaque();
  visit->incarnation = Incarnation(hello.u64());
  std::string refusal;
  if (version != protocol_version || !hello.ok()) {
    refusal = fmt::format("it speaks version {} of the peer link, not {}; upgrade the older switch",
                          protocol_version, version);
  } else if (to != self_.site) {
    refusal = fmt::format("the switch there is site {}'s; check `switch` and --site", self_.site);
  } else if (!sessions_.contains(from)) {
    refusal = fmt::format("its config has no switch for site {}; add it, and restart that switch", from);
  }
  xdr::Writer welcome;
  welcome.opaque(refusal);
  welcome.u64(raw(self_.incarnation));
  visit->wire->send(welcome);
  if (refusal.empty()) {
    visit->site = from;
    co_return Result<>();
  }
  co_await visit->wire->receive();  // The caller hangs up once it has read why.
  co_return fail(Errc::unavailable);
}

// A life counts from its first call: a hello alone may come late, from one that has ended.
std::shared_ptr<Incoming::Session> Incoming::session_of(const Visit& visit) {
  auto& session = sessions_.at(visit.site);
  if (session->incarnation == visit.incarnation) return session;
  session->oldest = CallId(std::numeric_limits<std::uint64_t>::max());
  for (const auto& other : visits_)
    if (other.site == visit.site && other.incarnation != visit.incarnation) other.wire->close();
  return session = std::make_shared<Session>(Session{visit.site, visit.incarnation});
}

Result<> Incoming::take_call(const Visit& visit, xdr::Reader call) {
  const auto session = session_of(visit);
  const auto id = CallId(call.u64());
  session->oldest = std::max(session->oldest, CallId(call.u64()));
  session->runs.erase(session->runs.begin(), session->runs.lower_bound(session->oldest));
  if (id == CallId::ping) {
    send_pong(*visit.wire, call.u64());
    return {};
  }
  const auto service = Service(call.u32());
  const bool once = call.boolean();
  if (!call.ok()) return fail(Errc::invalid);
  if (id < session->oldest) return {};
  const auto [known, is_new] = session->runs.try_emplace(id);
  known->second.wire = visit.wire;
  if (is_new) {
    self_.tasks.spawn(run(session, id, service, once, call.rest()));
  } else if (known->second.outcome) {
    send_reply(*visit.wire, id, *known->second.outcome);
  }
  return {};
}

Task<> Incoming::run(std::shared_ptr<Session> session, CallId id, Service service, bool once, Slice request) {
  while (!handlers_.contains(service) && !self_.stopping.raised()) co_await handler_added_.wait();
  if (self_.stopping.raised() || id < session->oldest) co_return;
  auto outcome = co_await handlers_.at(service)(session->site, std::move(request));
  if (outcome && outcome->size() + 1_KiB > limits::max_peer_message) outcome = fail(Errc::file_too_big);
  const auto known = session->runs.find(id);
  if (known == session->runs.end()) co_return;
  if (const auto wire = known->second.wire.lock()) send_reply(*wire, id, outcome);
  if (once) {
    known->second.outcome = std::move(outcome);
  } else {
    session->runs.erase(known);
  }
}

}  // namespace nas::peer
