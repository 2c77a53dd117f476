#include "nas_switch/home/leases.hpp"

#include "nas_switch/cluster/messages.hpp"

namespace nas {

Leases::Leases(Executor executor, Clock& clock, StopFlag& stopping, Peers& peers, const Gate& gate)
    : clock_(clock), stopping_(stopping), peers_(peers), gate_(gate), deliveries_(std::move(executor)) {
  if (!peers.is_cluster()) return;
  changed_.resize(limits::lease_buckets, clock.instant());
  for (const auto& site : peers.sites()) {
    if (site == peers.own_site()) continue;
    holders_[site].expiry = clock.instant() + limits::lease_term;
    end_term(holders_[site]);
  }
  answer<RenewLease>(peers, std::bind_front(&Leases::renew, this));
}

void Leases::start() {
  for (auto& [site, holder] : holders_) send(site, holder, {.everything = true});
}

Task<> Leases::stop() {
  delivered_.notify_all();
  return deliveries_.join();
}

Answer<RenewLease> Leases::renew(std::string site, RenewLease) {
  auto& holder = holders_.at(site);
  holder.expiry = clock_.instant() + limits::lease_term;
  co_return holder.term;
}

std::optional<LeaseGrant> Leases::grant(const std::string& site, std::span<const FileId> files,
                                        Instant asked) {
  Instant changed;
  for (const auto file : files) {
    // Whoever has fenced the file may change it without calling begin_change.
    if (gate_.is_fenced({file})) return std::nullopt;
    for (const auto& change : changing_) {
      if (std::ranges::count(change, file) > 0) return std::nullopt;
    }
    changed = std::max(changed, changed_[raw(bucket_of(file))]);
  }
  if (pauses_ > 0 || std::max(changed, all_changed_) >= asked) return std::nullopt;
  auto& holder = holders_.at(site);
  for (const auto file : files) holder.promised[raw(bucket_of(file))] = true;
  holder.has_promises = any_ = true;
  holder.expiry = clock_.instant() + limits::lease_term;
  return LeaseGrant{holder.term, asked - changed >= limits::settling_time};
}

void Leases::start_recall(const FileSet& files) {
  if (holders_.empty()) return;
  for (const auto file : files) changed_[raw(bucket_of(file))] = clock_.instant();
  for (auto& [site, holder] : holders_) {
    Recall recall;
    for (const auto file : files) {
      if (!holder.promised[raw(bucket_of(file))]) continue;
      holder.promised[raw(bucket_of(file))] = false;
      recall.buckets.push_back(bucket_of(file));
    }
    if (!recall.buckets.empty()) send(site, holder, std::move(recall));
  }
}

Async<> Leases::recall(FileSet files, std::string informed) {
  start_recall(files);
  return await_recalls(files, std::move(informed));
}

Async<> Leases::recall_everything() {
  all_changed_ = clock_.instant();
  for (auto& [site, holder] : holders_) {
    if (!std::exchange(holder.has_promises, false)) continue;
    holder.promised.assign(limits::lease_buckets, false);
    send(site, holder, {.everything = true});
  }
  return await_recalls(std::nullopt, {});
}

Leases::Pause Leases::pause() {
  ++pauses_;
  return Pause(this);
}

// A reply that was read during the pause may be about a file that has left since.
void Leases::EndPause::operator()(Leases* leases) const {
  --leases->pauses_;
  leases->all_changed_ = leases->clock_.instant();
}

void Leases::send(const std::string& site, Holder& holder, Recall recall) {
  if (holder.expiry <= clock_.instant() || stopping_.raised()) return end_term(holder);
  holder.recalling.insert(recall.buckets.begin(), recall.buckets.end());
  holder.recalling_everything += recall.everything ? 1 : 0;
  deliveries_.spawn(deliver(site, std::move(recall)));
}

Task<> Leases::deliver(std::string site, Recall recall) {
  auto& holder = holders_.at(site);
  const auto term = holder.term;
  const auto delivered = co_await ask(peers_, site, recall);
  if (holder.term != term) co_return;
  for (const auto bucket : recall.buckets) holder.recalling.erase(holder.recalling.find(bucket));
  holder.recalling_everything -= recall.everything ? 1 : 0;
  if (!delivered) end_term(holder);
  if (delivered && recall.everything) holder.void_until = {};
  delivered_.notify_all();
}

// Also waits for recalls that earlier changes have sent: this change found nothing left to recall.
Async<> Leases::await_recalls(std::optional<FileSet> files, std::string informed) {
  for (auto& [site, holder] : holders_) {
    if (site == informed) continue;
    const auto is_open = [&, &holder = holder] {
      const auto is_recalled = [&](FileId file) { return holder.recalling.contains(bucket_of(file)); };
      return holder.recalling_everything > 0 ||
             (files ? std::ranges::any_of(*files, is_recalled) : !holder.recalling.empty());
    };
    // A site that renews its lease but takes no recalls gets no more time than one that is silent.
    for (const auto deadline = holder.expiry; is_open() || clock_.instant() < holder.void_until;) {
      if (stopping_.raised()) co_return fail(Errc::unavailable);
      if (is_open() && clock_.instant() >= deadline) end_term(holder);
      co_await delivered_.wait_for(clock_, (is_open() ? deadline : holder.void_until) - clock_.instant());
    }
  }
  co_return Result<>();
}

void Leases::end_term(Holder& holder) {
  holder = {.term = Term(random_number()), .expiry = holder.expiry, .void_until = holder.expiry};
}

}  // namespace nas
