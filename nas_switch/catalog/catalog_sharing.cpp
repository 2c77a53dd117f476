// How a Catalog keeps in step with the other switches of a cluster.
#include <spdlog/spdlog.h>

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

// Each commit stores a random number under this prefix and the site's name. By that the site recognises its
// own commit after a lost answer.
constexpr std::string_view signature_prefix = "last-write/";

}  // namespace

bool Catalog::has_been_shared() const {
  const auto first = values_.lower_bound(std::string(signature_prefix));
  return first != values_.end() && first->first.starts_with(signature_prefix);
}

Async<> Catalog::join_cluster() {
  if (has_been_shared()) co_return Result<>();
  const auto refreshed = co_await refresh();
  if (!refreshed) co_return fail(refreshed.error(), "a switch's first start in a cluster needs etcd");
  co_return co_await commit(Transaction());
}

Async<> Catalog::commit_shared(std::function<Result<Transaction>()> build) {
  const auto signature_key = std::string(signature_prefix) + site_;
  const auto signature = std::to_string(random_number());
  while (!values_.contains(signature_key) || values_.at(signature_key) != signature) {
    // After a crash, the copy must show all that led up to a commit that may have been made.
    while (durable_ != revision_) CO_ENSURE(co_await make_durable());
    const auto expected = revision_;
    CO_TRY(auto transaction, build());
    transaction.writes_[signature_key] = signature;
    const auto written = co_await shared_->compare_and_swap(expected, transaction.writes_);
    if (failed_with(written, Errc::no_space)) co_return fail(written.error(), "catalog");
    if (written && revision_ == expected) CO_ENSURE(apply(after(expected), transaction.writes_));
    if (failed_with(written, Errc::guard_failed) && revision_ == expected) (void)co_await refresh();
    CO_ENSURE(co_await move_past(expected));
  }
  while (!co_await make_durable()) CO_ENSURE(co_await stopping_.pause(limits::retry_pause));
  co_return Result<>();
}

// Waits until the catalog is past `revision`. Until any other write has been made on it, an unanswered write
// of ours may yet arrive.
Async<> Catalog::move_past(Revision revision) {
  for (auto pause = Duration::zero(); revision_ <= revision; pause = limits::retry_pause) {
    waits_for_quorum_ = pause > Duration::zero();
    CO_ENSURE(waits_for_quorum_ ? co_await stopping_.pause(pause) : stopping_.check());
    if (revision_ > revision) break;
    const auto written = co_await shared_->compare_and_swap(revision, {});
    if (written && revision_ == revision) CO_ENSURE(apply(after(revision), {}));
    if (failed_with(written, Errc::guard_failed)) (void)co_await refresh();
  }
  waits_for_quorum_ = false;
  co_return Result<>();
}

Async<> Catalog::settle() {
  const auto loaded = revision_;
  const auto lock = co_await writing_.acquire();
  co_return co_await move_past(loaded);
}

Async<> Catalog::confirm() {
  if (shared_ == nullptr) co_return Result<>();
  auto confirmed = co_await refresh();
  if (confirmed && waits_for_quorum_) confirmed = fail(Errc::unavailable, "an earlier commit is still open");
  if (!confirmed) co_return fail({Errc::unavailable, confirmed.error().message()}, "waiting for etcd");
  co_return co_await make_durable();
}

Async<> Catalog::refresh() {
  const auto known = revision_;
  CO_TRY(auto contents, co_await shared_->load());
  Result<> adopted;
  if (contents.revision < known) {
    adopted = fail(Errc::invalid,
                   "the catalog in etcd is empty, or older than this switch's; with the "
                   "switch stopped, fill an empty etcd by `nas-switch catalog import`");
  } else {
    adopted = adopt(std::move(contents));
  }
  conflict_ = adopted ? "" : adopted.error().message();
  co_return adopted;
}

Task<> Catalog::follow() {
  while (!stopping_.raised()) {
    auto watched = co_await shared_->watch(revision_);
    Result<> outcome = watched.map([](const auto&) {});
    if (watched) outcome = *watched ? adopt(std::move(**watched)) : co_await refresh();
    if (const auto saved = co_await make_durable(); !saved && !stopping_.raised()) {
      spdlog::warn("{}", saved.error().message());
    }
    if (!outcome) (void)co_await stopping_.pause(limits::retry_pause);
  }
}

Async<> Catalog::make_durable() {
  if (shared_ == nullptr) co_return Result<>();
  const auto wanted = revision_;
  const auto lock = co_await saving_.acquire();
  if (durable_ >= wanted) co_return Result<>();
  const auto revision = revision_;
  auto keys = std::exchange(unsaved_, {});
  CatalogStore::Writes writes;
  for (const auto& key : keys)
    writes[key] = values_.contains(key) ? std::optional(values_.at(key)) : std::nullopt;
  const auto saved = co_await copy_->follow(revision, std::move(writes));
  if (saved) {
    durable_ = revision;
    co_return saved;
  }
  unsaved_.merge(keys);
  co_return fail(saved.error(), "cannot store this switch's copy of the catalog");
}

Catalog::Update Catalog::update_since(Revision known) const {
  Update update{.revision = revision_};
  // A change that spans `known` would lack what was made before it and undone after it.
  auto change = std::ranges::find(recent_, known, &Change::base);
  if (change == recent_.end() && known < revision_) {
    for (const auto& [key, value] : values_) update.writes.push_back({key, value});
    return update;
  }
  update.base = known;
  std::set<std::string> keys;
  for (; change != recent_.end(); ++change) keys.insert(change->keys.begin(), change->keys.end());
  for (const auto& key : keys)
    update.writes.push_back({key, values_.contains(key) ? std::optional(values_.at(key)) : std::nullopt});
  return update;
}

Result<> Catalog::adopt(const Update& update) {
  if (update.base.value_or(revision_) != revision_) return {};
  CatalogStore::Contents contents{update.revision};
  if (update.base) contents.values = values_;
  for (const auto& [key, value] : update.writes) {
    contents.values.erase(key);
    if (value) contents.values.emplace(key, *value);
  }
  return adopt(std::move(contents));
}

Result<> Catalog::adopt(CatalogStore::Contents contents) {
  if (contents.revision < revision_) return {};
  const auto handle_key = stored::key_of(HandleKey());
  if (values_.contains(handle_key) &&
      stored::installation_in(contents.values[handle_key]) != installation()) {
    return fail(Errc::invalid,
                "the cluster's catalog and this state folder are of different installations; "
                "check cluster.etcd, cluster.prefix and state_dir");
  }
  if (contents.revision == revision_) return {};
  CatalogStore::Writes writes;
  for (const auto& [key, value] : values_) {
    if (!contents.values.contains(key)) writes[key] = std::nullopt;
  }
  for (auto& [key, value] : contents.values) {
    if (const auto known = values_.find(key); known == values_.end() || known->second != value)
      writes[key] = std::move(value);
  }
  return apply(contents.revision, writes);
}

}  // namespace nas
