#include "nas_switch/cluster/peers.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/cluster/link/codec.hpp"
#include "nas_switch/limits/cluster.hpp"
#include "nas_switch/limits/namespace.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas {
namespace {

// The one call that is answered without catching up. Its revision says what the caller has.
constexpr std::string_view catalog_procedure = "catalog";

// In place of its revision, in a call that only asks how an errand is getting on. No site can catch up with
// it.
constexpr auto only_asking = Catalog::Revision(std::numeric_limits<std::uint64_t>::max());

void overwrite_number(xdr::Writer& call, std::size_t offset, std::uint64_t number) {
  call.overwrite(offset, static_cast<std::uint32_t>(number >> 32));
  call.overwrite(offset + xdr::word_size, static_cast<std::uint32_t>(number));
}

Result<Slice> open_reply(Slice reply) {
  peer::Decoder in(std::move(reply));
  in.next<Catalog::Revision>();
  if (const auto error = in.next<std::optional<Error>>()) return fail(*error);
  return in.rest();
}

}  // namespace

Peers::Peers(Executor executor, Clock& clock, StopFlag& stopping, Catalog& catalog, peer::Network* network)
    : clock_(clock),
      stopping_(stopping),
      catalog_(catalog),
      network_(network),
      sites_{network != nullptr ? network->own_site() : ""},
      errands_(limits::remembered_errands),
      tasks_(std::move(executor)) {
  if (network != nullptr) std::ranges::copy(network->other_sites(), std::back_inserter(sites_));
}

Duration Peers::round_trip(const std::string& site) const {
  return site == own_site() ? Duration() : network_->round_trip(site);
}

void Peers::serve() {
  if (network_ != nullptr) network_->serve(peer::Service::engine, std::bind_front(&Peers::receive, this));
}

xdr::Writer Peers::begin_call(std::string_view procedure) const {
  return peer::Encoder().put(ErrandId::none).put(catalog_.revision()).put(procedure).finish();
}

xdr::Writer Peers::begin_reply() const {
  return peer::Encoder().put(catalog_.revision()).put(std::optional<Error>()).finish();
}

Async<Slice> Peers::exchange(std::string site, xdr::Writer call, peer::CallOptions options) {
  CO_TRY(auto reply, co_await send(site, std::move(call), options));
  CO_ENSURE(co_await catch_up_with_reply(std::move(site), reply));
  co_return open_reply(std::move(reply));
}

Peers::ErrandId Peers::take_id(std::uint64_t call_hash, const std::optional<Subject>& subject) {
  auto id = ErrandId(random_number() | 1);
  std::erase_if(unanswered_, [&](const Unanswered& earlier) {
    if (clock_.instant() - earlier.given_up >= limits::unsettled_memory) return true;
    if (!subject || earlier.subject.client != subject->client) return false;
    if (earlier.call_hash == call_hash) id = earlier.id;
    return std::ranges::find_first_of(subject->names, earlier.subject.names) != subject->names.end();
  });
  return id;
}

Async<Slice> Peers::run_errand(std::string site, xdr::Writer call, peer::CallOptions options,
                               std::optional<Subject> subject) {
  const auto call_hash =
      hash_bytes(call.head().substr(sizeof(ErrandId) + sizeof(Catalog::Revision)), hash_bytes(site));
  const auto id = take_id(call_hash, subject);
  overwrite_number(call, 0, raw(id));
  options.once = true;  // A site that has restarted no longer knows the errand, and would run it again.
  auto reply = co_await send(site, call, options);
  overwrite_number(call, sizeof(ErrandId), raw(only_asking));
  while (reply && reply->empty()) reply = co_await send(site, call, options);
  const auto usable = reply ? co_await catch_up_with_reply(std::move(site), *reply) : fail(reply.error());
  if (usable) co_return open_reply(std::move(*reply));
  if (unanswered_.size() == limits::max_unsettled_changes) unanswered_.pop_front();
  if (subject) unanswered_.push_back({call_hash, std::move(*subject), id, clock_.instant()});
  co_return fail(usable.error());
}

Async<Slice> Peers::send(std::string site, xdr::Writer call, peer::CallOptions options) {
  if (stopping_.raised()) co_return fail(Errc::unavailable, "the switch is stopping");
  if (std::ranges::count(sites_, site) == 0)
    co_return fail(Errc::unavailable, fmt::format("site {} is not in this switch's config", printable(site)));
  auto reply = co_await network_->call(std::move(site), peer::Service::engine, std::move(call), options);
  if (!reply) co_return fail(Errc::unavailable, reply.error().message());
  co_return reply;
}

Async<> Peers::catch_up_with_reply(std::string site, Slice reply) {
  return catch_up(std::move(site), peer::Decoder(std::move(reply)).next<Catalog::Revision>());
}

// An empty reply means that the errand is still running.
Async<xdr::Writer> Peers::receive(std::string site, Slice call) {
  peer::Decoder in(std::move(call));
  const auto id = in.next<ErrandId>();
  if (stopping_.raised()) co_return fail(Errc::unavailable, own_site() + " is stopping");
  if (id == ErrandId::none) co_return co_await dispatch(std::move(site), in.rest());
  const auto* known = errands_.find(id);
  if (known == nullptr && peer::Decoder(in.rest()).next<Catalog::Revision>() == only_asking)
    co_return fail(Errc::unavailable, own_site() + " has restarted");
  const auto errand = known != nullptr ? *known : errands_.put(id, std::make_shared<Errand>());
  if (known == nullptr) tasks_.spawn(run(std::move(site), in.rest(), id, errand));
  if (!errand->reply) co_await errand->ended.wait_for(clock_, limits::errand_timeout);
  co_return errand->reply.value_or(xdr::Writer());
}

Task<> Peers::run(std::string site, Slice call, ErrandId id, std::shared_ptr<Errand> errand) {
  errand->reply = co_await dispatch(std::move(site), std::move(call));
  if (!*errand->reply) errands_.erase(id);  // It was never begun, so a repetition must get a new try.
  errand->ended.notify_all();
}

Async<xdr::Writer> Peers::dispatch(std::string site, Slice call) {
  peer::Decoder in(std::move(call));
  const auto revision = in.next<Catalog::Revision>();
  const auto name = in.next<std::string>();
  if (name == catalog_procedure) co_return peer::Encoder().put(catalog_.update_since(revision)).finish();
  const auto procedure = procedures_.find(name);
  if (procedure == procedures_.end())
    co_return fail(Errc::not_supported,
                   fmt::format("{} does not know the call '{}'", own_site(), printable(name)));
  if (revision > catalog_.revision()) CO_ENSURE(co_await catch_up(site, revision));
  if (stopping_.raised()) co_return fail(Errc::unavailable, own_site() + " is stopping");
  auto reply = co_await procedure->second.from_afar(std::move(site), in.rest());
  if (reply) co_return reply;
  // The other site is not the one that has been told to stop.
  if (reply.error().code == Errc::cancelled) reply.error() = {Errc::unavailable, own_site() + " is stopping"};
  co_return peer::Encoder().put(catalog_.revision()).put(std::optional(reply.error())).finish();
}

// From the site or from etcd, whichever is first.
Async<> Peers::catch_up(std::string site, Catalog::Revision revision) {
  const auto deadline = clock_.instant() + limits::request_timeout;
  while (catalog_.revision() < revision) {
    if (stopping_.raised() || clock_.instant() >= deadline)
      co_return fail(Errc::unavailable,
                     fmt::format("{} cannot catch up with the catalog of {}", own_site(), site));
    if (fetching_.insert(site).second) tasks_.spawn(fetch_catalog(site));
    if (catalog_.revision() < revision) co_await catalog_.changed().wait_for(clock_, limits::retry_pause);
  }
  co_return Result<>();
}

Task<> Peers::fetch_catalog(std::string site) {
  const auto reply = co_await network_->call(site, peer::Service::engine, begin_call(catalog_procedure), {});
  const auto adopted =
      reply.and_then([](const Slice& bytes) { return peer::Decoder(bytes).last<Catalog::Update>(); })
          .and_then([this](const Catalog::Update& update) { return catalog_.adopt(update); });
  fetching_.erase(site);
  if (adopted) {
    catalog_.changed().notify_all();
    (void)co_await catalog_.make_durable();  // Those who rely on it ask again.
  } else if (!failed_with(adopted, Errc::unavailable)) {
    spdlog::warn("catalog from {}: {}", site, adopted.error().message());
  }
}

}  // namespace nas
