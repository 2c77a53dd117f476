#include "nas_switch/cluster/peers.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/limits/cluster.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/namespace.hpp"

// The messages, each inside one call or reply of the link:
//
//   request     the caller's revision of the catalog (0 if it does not matter), the procedure's name, the
//   body reply       the callee's revision, then an error or the body short call  Ticket::none and the
//   request; answered with the reply long call   its ticket and a RequestPiece, as often as needed; each is
//   answered with a ReplyPiece

namespace nas {
namespace {

struct RequestPiece {
  bool is_first = false;
  bool has_more = false;
  Bytes received;  // How much of the reply the caller has.
  Slice bytes;     // Empty once the whole request has been sent, which makes this a poll.
};

struct ReplyPiece {
  std::optional<Bytes> length;  // Of the whole reply. Absent until that is ready.
  Slice bytes;
};

struct FetchCatalog {
  static constexpr std::string_view procedure = "catalog";
  static constexpr ProcedureTraits traits{.waits_for_catalog = false};
  using Reply = Catalog::Update;
  Catalog::Revision known{};
};

Answer<FetchCatalog> answer_fetch_catalog(Catalog* catalog, std::string, FetchCatalog message) {
  co_return catalog->update_since(message.known);
}

}  // namespace

struct Peers::OutgoingCall {
  std::string site;
  Slice request;
  CallSettings settings;
  bool is_abandoned = false;
  std::optional<Result<Slice>> reply;
  Signal ended;
};

struct Peers::PendingCall {
  std::string request;
  bool has_started = false;
  Instant last_polled;
  std::optional<Result<Slice>> reply;
  Signal ended;
};

Peers::Peers(Executor executor, Clock& clock, StopFlag& stopping, Catalog* catalog, peer::Network* network)
    : clock_(clock),
      stopping_(stopping),
      catalog_(catalog),
      network_(network),
      sites_{network != nullptr ? network->own_site() : ""},
      tasks_(std::move(executor)) {
  if (network != nullptr) std::ranges::copy(network->other_sites(), std::back_inserter(sites_));
  if (catalog != nullptr) answer<FetchCatalog>(*this, std::bind_front(answer_fetch_catalog, catalog));
}

Duration Peers::round_trip(const std::string& site) const {
  return site == own_site() ? Duration() : network_->round_trip(site);
}

void Peers::add(std::string_view name, Procedure procedure) {
  procedures_.insert_or_assign(std::string(name), std::move(procedure));
}

void Peers::serve(peer::Service service) {
  if (network_ != nullptr) network_->serve(service, std::bind_front(&Peers::receive, this, service));
}

Catalog::Revision Peers::revision() const {
  return catalog_ != nullptr ? catalog_->revision() : Catalog::Revision();
}

xdr::Writer Peers::begin_call(std::string_view procedure, const CallSettings& settings) const {
  peer::Encoder out;
  if (!settings.is_long) out.put(Ticket::none);
  return out.put(settings.traits.waits_for_catalog ? revision() : Catalog::Revision())
      .put(procedure)
      .finish();
}

xdr::Writer Peers::begin_reply() const {
  return peer::Encoder().put(revision()).put(std::optional<Error>()).finish();
}

Async<Slice> Peers::call(std::string site, xdr::Writer request, CallSettings settings) {
  Result<Slice> reply;
  if (settings.is_long) {
    const auto outgoing =
        std::make_shared<OutgoingCall>(OutgoingCall{site, Slice(request.flatten()), settings});
    reply = co_await (settings.traits.waits_for_link ? send_long(outgoing.get())
                                                     : send_while_link_is_up(outgoing));
  } else {
    reply = co_await send(site, std::move(request), settings.traits.service, settings.link);
  }
  if (!reply) co_return reply;
  peer::Decoder in(std::move(*reply));
  const auto theirs = in.next<Catalog::Revision>();
  if (settings.traits.waits_for_catalog && theirs > revision())
    CO_ENSURE(co_await catch_up(std::move(site), theirs));
  if (const auto error = in.next<std::optional<Error>>()) co_return fail(*error);
  co_return in.rest();
}

Async<Slice> Peers::send(std::string site, xdr::Writer message, peer::Service service,
                         peer::CallOptions options) {
  if (stopping_.raised()) co_return fail(Errc::unavailable, "the switch is stopping");
  if (std::ranges::count(sites_, site) == 0)
    co_return fail(Errc::unavailable, fmt::format("site {} is not in this switch's config", printable(site)));
  auto reply = co_await network_->call(std::move(site), service, std::move(message), options);
  if (reply || failed_with(reply, Errc::not_supported)) co_return reply;
  co_return fail(Errc::unavailable, reply.error().message());
}

Async<Slice> Peers::send_long(const OutgoingCall* call) {
  const auto ticket = Ticket(random_number() | 1);
  auto unsent = call->request;
  std::string reply;
  for (bool is_first = true; !call->is_abandoned; is_first = false) {
    const auto bytes = unsent.part(0_B, limits::peer_piece);
    unsent = unsent.part(bytes.size());
    const RequestPiece piece{is_first, !unsent.empty(), Bytes(reply.size()), bytes};
    auto options = call->settings.link;
    options.bulk = bytes.size() > limits::peer_small_piece || !reply.empty();
    options.once = true;  // Every piece moves the callee's record of the call forward.
    CO_TRY(auto message, co_await send(call->site, peer::Encoder().put(ticket).put(piece).finish(),
                                       call->settings.traits.service, options));
    CO_TRY(const auto progress, peer::decode<ReplyPiece>(std::move(message)));
    reply += progress.bytes.view();
    if (progress.length && Bytes(reply.size()) >= *progress.length) co_return Slice(std::move(reply));
  }
  co_return fail(Errc::cancelled);
}

// A call on the link cannot be interrupted, so the call runs in the background while this watches the link.
Async<Slice> Peers::send_while_link_is_up(std::shared_ptr<OutgoingCall> call) {
  const auto start = clock_.instant();
  const auto may_go_on = [&]() -> Result<> {
    ENSURE(stopping_.check());
    if (const auto why = network_->last_error(call->site))
      return fail(Errc::unavailable, "it cannot be reached: " + *why);
    if (const auto& timeout = call->settings.timeout; timeout && clock_.instant() - start >= *timeout)
      return fail(Errc::unavailable, "it does not answer");
    return {};
  };
  CO_ENSURE(may_go_on());
  tasks_.spawn(send_in_background(call));
  while (!call->reply) {
    const auto going_on = may_go_on();
    call->is_abandoned = !going_on;
    CO_ENSURE(going_on);
    co_await call->ended.wait_for(clock_, limits::peer_watch_interval);
  }
  co_return std::move(*call->reply);
}

Task<> Peers::send_in_background(std::shared_ptr<OutgoingCall> call) {
  call->reply = co_await send_long(call.get());
  call->ended.notify_all();
}

Async<xdr::Writer> Peers::receive(peer::Service service, std::string site, Slice message) {
  peer::Decoder in(std::move(message));
  const auto ticket = in.next<Ticket>();
  if (ticket == Ticket::none) return dispatch(std::move(site), in.rest());
  return receive_piece(service, std::move(site), ticket, in.rest());
}

Async<xdr::Writer> Peers::receive_piece(peer::Service service, std::string site, Ticket ticket,
                                        Slice message) {
  if (stopping_.raised()) co_return fail(Errc::unavailable, own_site() + " is stopping");
  CO_TRY(const auto piece, peer::decode<RequestPiece>(std::move(message)));
  drop_abandoned_calls();
  const std::pair key(site, ticket);
  if (piece.is_first) pending_[key] = std::make_shared<PendingCall>();
  if (!pending_.contains(key)) co_return fail(Errc::unavailable, own_site() + " has restarted");
  const auto call = pending_.at(key);
  call->last_polled = clock_.instant();
  call->request += piece.bytes.view();

  if (!piece.has_more) {
    if (!std::exchange(call->has_started, true)) tasks_.spawn(run(service, site, call));
    if (!call->reply) co_await call->ended.wait_for(clock_, limits::peer_poll_interval);
  }
  ReplyPiece progress;
  if (const auto& reply = call->reply; reply && !*reply) {
    pending_.erase(key);
    co_return fail(reply->error());
  } else if (reply) {
    // The first piece returns on the connection for small calls, so it has to be small.
    const auto most = piece.received == 0_B ? limits::peer_small_piece : limits::peer_piece;
    const auto from = std::min(piece.received, (*reply)->size());
    progress = {(*reply)->size(), (*reply)->part(from, most)};
    if (from + progress.bytes.size() == *progress.length) pending_.erase(key);
  }
  co_return peer::Encoder().put(progress).finish();
}

Task<> Peers::run(peer::Service service, std::string site, std::shared_ptr<PendingCall> call) {
  try {
    const auto reply = co_await dispatch(std::move(site), Slice(std::move(call->request)));
    call->reply = reply.map([](const xdr::Writer& message) { return Slice(message.flatten()); });
  } catch (const std::exception& thrown) {
    // A failed query or report must not stop the switch. In the engine an exception is a bug.
    if (service != peer::Service::control) throw;
    call->reply = fail(Errc::invalid, fmt::format("bad request: {}", thrown.what()));
  }
  call->ended.notify_all();
}

void Peers::drop_abandoned_calls() {
  const auto now = clock_.instant();
  if (now - pending_checked_ < limits::peer_poll_interval) return;
  pending_checked_ = now;
  std::erase_if(pending_, [&](const auto& entry) {
    return now - entry.second->last_polled > limits::abandoned_call_lifetime;
  });
}

// Fails only if the procedure was not run. The procedure's own error travels in the reply.
Async<xdr::Writer> Peers::dispatch(std::string site, Slice request) {
  peer::Decoder in(std::move(request));
  const auto theirs = in.next<Catalog::Revision>();
  const auto name = in.next<std::string>();
  const auto found = procedures_.find(name);
  if (found == procedures_.end())
    co_return fail(Errc::not_supported,
                   fmt::format("it does not know '{}'; is it another release?", printable(name)));
  if (theirs > revision()) CO_ENSURE(co_await catch_up(site, theirs));
  if (stopping_.raised()) co_return fail(Errc::unavailable, own_site() + " is stopping");
  auto reply = co_await found->second.remote(std::move(site), in.rest());
  if (reply) co_return reply;
  // The caller would take Errc::cancelled to mean that it has been told to stop itself.
  if (reply.error().code == Errc::cancelled) reply.error() = {Errc::unavailable, own_site() + " is stopping"};
  co_return peer::Encoder().put(revision()).put(std::optional(reply.error())).finish();
}

// Waits until the catalog has reached `wanted`, by an update from `site` or from etcd, whichever comes first.
Async<> Peers::catch_up(std::string site, Catalog::Revision wanted) {
  const auto deadline = clock_.instant() + limits::request_timeout;
  while (revision() < wanted) {
    if (catalog_ == nullptr || stopping_.raised() || clock_.instant() >= deadline)
      co_return fail(Errc::unavailable,
                     fmt::format("{} cannot catch up with the catalog of {}", own_site(), site));
    if (fetching_.insert(site).second) tasks_.spawn(fetch_catalog(site));
    if (revision() < wanted) co_await catalog_->changed().wait_for(clock_, limits::retry_pause);
  }
  co_return Result<>();
}

Task<> Peers::fetch_catalog(std::string site) {
  const auto update = co_await ask(*this, site, FetchCatalog{revision()});
  const auto adopted = update.and_then([this](const Catalog::Update& got) { return catalog_->adopt(got); });
  fetching_.erase(site);
  if (adopted) {
    catalog_->changed().notify_all();
    (void)co_await catalog_
        ->make_durable();  // Code that needs it durable calls this too, and sees the error.
  } else if (!failed_with(adopted, Errc::unavailable)) {
    spdlog::warn("catalog from {}: {}", site, adopted.error().message());
  }
}

}  // namespace nas
