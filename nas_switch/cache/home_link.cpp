#include "nas_switch/cache/home_link.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/home/forwarded_request.hpp"

namespace nas {

HomeLink::HomeLink(Executor executor, Clock& clock, StopFlag& stopping, LocationMap& locations, Peers& peers)
    : clock_(clock),
      stopping_(stopping),
      locations_(locations),
      peers_(peers),
      recalled_(limits::lease_buckets),
      renewals_(std::move(executor)) {
  answer<Recall>(peers_, std::bind_front(&HomeLink::take_recall, this));
}

Task<HomeLink::Fetched> HomeLink::send(const Backend* backend, Caller caller, AnyRequest request, Keep keep) {
  const auto asked = clock_.instant();
  auto& lease = leases_[backend->home()];
  ForwardedRequest message{backend->id(), keep == Keep::if_granted, std::move(caller), std::move(request)};
  const bool changes = message.options().once;
  auto answered = co_await ask(peers_, backend->home(), std::move(message));
  if (!answered) {
    if (changes) lease.void_until = clock_.instant();  // The answer would have said what has changed.
    co_return Fetched{fail(answered.error())};
  }
  for (const auto& hint : answered->hints) locations_.learn(hint);
  for (const auto file : answered->changed) recalled_[raw(bucket_of(file))] = clock_.instant();

  Fetched fetched{answered->error ? Result<AnyReply>(fail(*answered->error)) : std::move(answered->reply)};
  if (const auto& grant = answered->grant; grant && extend(lease, grant->term, asked)) {
    fetched.stamp = {&lease, grant->term, asked, grant->settled};
    lease.last_used = asked;
    if (!stopping_.raised() && !std::exchange(lease.renewing, true))
      renewals_.spawn(keep_renewing(backend->home()));
  }
  co_return fetched;
}

bool HomeLink::holds(const Stamp& stamp, FileId file) const {
  const auto now = clock_.instant();
  return stamp.term == stamp.lease->term && now < stamp.lease->expiry &&
         now - stamp.asked < limits::max_cache_age &&
         stamp.asked > std::max(stamp.lease->void_until, recalled_[raw(bucket_of(file))]);
}

Answer<Recall> HomeLink::take_recall(std::string site, Recall recall) {
  const auto now = clock_.instant();
  if (recall.everything) leases_[site].void_until = now;
  for (const auto bucket : recall.buckets) recalled_[raw(bucket) % recalled_.size()] = now;
  co_return Result<>();
}

// The lease is counted from when the request was sent, so it ends here before it does at the home.
bool HomeLink::extend(Lease& lease, Term term, Instant asked) const {
  if (term != lease.term) {
    // Replies overtake each other, so this one may be of a term before the known one.
    if (asked <= lease.term_learnt) return false;
    lease.term = term;
    lease.term_learnt = clock_.instant();
  }
  lease.expiry = std::max(lease.expiry, asked + limits::lease_term - limits::lease_margin);
  return true;
}

Task<> HomeLink::keep_renewing(std::string site) {
  auto& lease = leases_.at(site);
  while (clock_.instant() - lease.last_used < limits::lease_idleness &&
         co_await stopping_.pause(limits::lease_renewal)) {
    const auto asked = clock_.instant();
    if (const auto term = co_await ask(peers_, site, RenewLease())) extend(lease, *term, asked);
  }
  lease.renewing = false;
}

}  // namespace nas
