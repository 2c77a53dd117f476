#include "nas_switch/cluster/link/outgoing.hpp"

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/limits/peer.hpp"

namespace nas::peer {
namespace {

// How much of a client's connection the call takes up, at most.
Bytes weight_of(CallOptions options) {
  if (!options.for_client) return 0_B;
  return options.bulk ? limits::max_transfer : limits::least_call_weight;
}

}  // namespace

Outgoing::Outgoing(LocalNode& node, std::string site, Address address)
    : node_(node), site_(std::move(site)), address_(std::move(address)) {
  for (auto& lane : lanes_) node_.tasks.spawn(keep_connected(&lane));
}

Async<Slice> Outgoing::call(Service service, xdr::Writer request, CallOptions options) {
  if (node_.stopping.raised()) co_return fail(Errc::unavailable, "the switch is stopping");
  if (request.size() + 1_KiB > limits::max_peer_message) co_return fail(Errc::file_too_big);
  SentCall call{service, std::move(request), options, node_.clock.instant() + limits::request_timeout};
  const auto weight = weight_of(options);
  if (options.for_client && !lane_for(call).is_up && client_load_ >= limits::silent_backend_load)
    co_return fail(Errc::unavailable);

  const auto id = CallId(++calls_);
  waiting_.emplace(id, &call);
  client_load_ += weight;
  if (lane_for(call).is_up) send(id, call);
  while (!call.outcome && !node_.stopping.raised() && node_.clock.instant() < call.deadline)
    co_await call.ended.wait_for(node_.clock, call.deadline - node_.clock.instant());
  client_load_ -= weight;
  waiting_.erase(id);
  if (call.outcome) co_return std::move(*call.outcome);
  co_return fail(Errc::unavailable,
                 fmt::format("site {}: {}", site_, last_error().value_or("it has not answered in time")));
}

std::optional<std::string> Outgoing::last_error() const {
  if (lanes_[0].is_up) return std::nullopt;
  return fmt::format("no link to port {} of {}: {}", address_.port, address_.host, lanes_[0].last_error);
}

void Outgoing::heartbeat() {
  const auto now = node_.clock.instant();
  for (auto& lane : lanes_) {
    if (lane.wire && now - lane.wire->last_heard() > limits::peer_silence) lane.wire->close();
    if (!lane.is_up) continue;
    auto ping = call_head(CallId::ping);
    ping.u64(now.time_since_epoch().count());
    lane.wire->send(ping);
  }
}

void Outgoing::stop() {
  for (auto& lane : lanes_)
    if (lane.wire) lane.wire->close();
  for (const auto& [id, call] : waiting_) call->ended.notify_all();
}

Task<> Outgoing::keep_connected(Lane* lane) {
  if (node_.stopping.raised()) co_return;
  do {
    lane->wire = node_.wires->make_wire();
    const auto ended = co_await exchange_messages(lane);
    std::exchange(lane->wire, nullptr)->close();
    const bool refused = failed_with(ended, Errc::access_denied);
    const auto before = std::exchange(
        lane->last_error, refused ? "it refuses the handshake; give every site the same cluster.secret_file"
                                  : ended.error().message());
    const bool is_worth_logging =
        std::exchange(lane->is_up, false) || (refused && before != lane->last_error);
    if (is_worth_logging && lane == lanes_.data() && !node_.stopping.raised())
      spdlog::warn("site {}: {}", site_, *last_error());
  } while (co_await node_.stopping.pause(limits::peer_redial));
}

// Ends only with an error.
Async<> Outgoing::exchange_messages(Lane* lane) {
  CO_ENSURE(co_await lane->wire->connect(address_));
  CO_ENSURE(co_await greet(lane->wire.get()));
  lane->is_up = true;
  if (lane == lanes_.data()) spdlog::info("site {}: connected", site_);
  heartbeat();
  for (const auto& [id, call] : waiting_)
    if (&lane_for(*call) == lane && !call->outcome) send(id, *call);
  while (true) {
    CO_TRY(auto reply, co_await lane->wire->receive());
    take_reply(xdr::Reader(std::move(reply)));
  }
}

Async<> Outgoing::greet(Wire* wire) {
  xdr::Writer hello;
  hello.u32(protocol_version);
  hello.opaque(node_.site);
  hello.opaque(site_);
  hello.u64(raw(node_.incarnation));
  wire->send(hello);
  CO_TRY(auto answer, co_await wire->receive());
  xdr::Reader welcome(std::move(answer));
  if (const auto refusal = welcome.opaque(); !refusal.empty())
    co_return fail(Errc::unavailable, printable(refusal));
  const auto incarnation = Incarnation(welcome.u64());
  if (!welcome.ok()) co_return fail(Errc::unavailable, "its greeting is damaged");
  // The other wire may still lead to the earlier incarnation.
  for (auto& other : lanes_)
    if (other.is_up && incarnation != their_incarnation_) other.wire->close();
  their_incarnation_ = incarnation;
  co_return Result<>();
}

void Outgoing::send(CallId id, SentCall& call) {
  const auto earlier = std::exchange(call.sent_to, their_incarnation_);
  if (call.options.once && earlier != Incarnation::unknown && earlier != their_incarnation_) {
    call.outcome = fail(Errc::unavailable, fmt::format("site {} has restarted", site_));
    call.ended.notify_all();
    return;
  }
  auto head = call_head(id);
  head.u32(raw(call.service));
  head.boolean(call.options.once);
  lane_for(call).wire->send(head, call.request);
}

xdr::Writer Outgoing::call_head(CallId id) const {
  xdr::Writer head;
  head.u64(raw(id));
  head.u64(waiting_.empty() ? calls_ + 1 : raw(waiting_.begin()->first));
  return head;
}

// Bulk calls keep waiting for as long as those before them are being answered. If they gave up, their
// bytes would still take up a slow link, and their repetitions would queue behind them for ever.
void Outgoing::note_progress(CallId answered) {
  const auto now = node_.clock.instant();
  if (now - progress_noted_ < limits::peer_heartbeat) return;
  progress_noted_ = now;
  for (auto later = waiting_.upper_bound(answered); later != waiting_.end(); ++later) {
    if (later->second->options.bulk) later->second->deadline = now + limits::request_timeout;
  }
}

void Outgoing::take_reply(xdr::Reader reply) {
  const auto id = CallId(reply.u64());
  if (id == CallId::ping) {
    const auto sent = reply.u64();
    const auto taken = node_.clock.instant() - Instant(Duration(sent));
    // Queues only ever add to it, so it falls at once and rises slowly.
    if (sent != 0)
      round_trip_ = round_trip_ == Duration::zero() ? taken : std::min(taken, round_trip_ + round_trip_ / 64);
    return;
  }
  const auto found = waiting_.find(id);
  if (found == waiting_.end() || found->second->outcome) return;
  auto& call = *found->second;
  if (call.options.bulk) note_progress(id);
  const auto status = reply.at_most(raw(Errc::cancelled) + 1);
  if (!reply.ok()) {
    call.outcome =
        fail(Errc::io, fmt::format("site {} has sent a reply that this version cannot read", site_));
  } else if (status == 0) {
    call.outcome = reply.rest();
  } else {
    call.outcome = fail(Errc(status - 1), std::string(reply.opaque()));
  }
  call.ended.notify_all();
}

}  // namespace nas::peer
