#include "nas_switch/catalog/catalog.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/limits/cluster.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

template <class Record>
Result<> update(Catalog::Records<Record>& records, const std::string& key,
                const std::optional<std::string>& value) {
  if (!value) {
    records.erase(key);
    return {};
  }
  auto record = stored::decode<Record>(*value);
  if (!record) return fail(record.error(), "catalog entry " + key);
  records[key] = std::move(*record);
  return {};
}

}  // namespace

Async<> Catalog::load() {
  CO_TRY(const auto contents, co_await (shared_ != nullptr ? copy_->load() : store_->load()));
  CO_ENSURE(apply(contents.revision, {contents.values.begin(), contents.values.end()}));
  durable_ = revision_;
  unsaved_.clear();
  recent_.clear();
  if (shared_ != nullptr) co_return co_await join_cluster();
  if (!has_been_shared()) co_return Result<>();
  co_return fail(Errc::invalid,
                 "this state folder belongs to a cluster, and knows only one site's files; "
                 "put the `cluster` section back");
}

Async<> Catalog::commit(Transaction transaction) {
  return commit([transaction = std::move(transaction)] { return transaction; });
}

Async<> Catalog::commit(std::function<Result<Transaction>()> build) {
  const auto lock = co_await writing_.acquire();
  CO_ENSURE(stopping_.check());
  if (shared_ != nullptr) co_return co_await commit_shared(std::move(build));
  CO_TRY(auto transaction, build());
  co_return co_await commit_alone(std::move(transaction));
}

Async<> Catalog::commit_alone(Transaction transaction) {
  auto& writes = transaction.writes_;
  // Lets took_effect tell this write from its own empty one.
  writes["last-write"] = std::to_string(raw(after(revision_)));
  const auto written = co_await store_->compare_and_swap(revision_, writes);
  if (written) co_return apply(after(revision_), writes);
  if (failed_with(written, Errc::no_space) || failed_with(written, Errc::guard_failed)) {
    co_return fail(written.error(), "catalog");
  }
  spdlog::warn("catalog: {}; finding out whether the write was made", written.error().message());
  CO_TRY(const bool made, co_await took_effect());
  if (!made) co_return fail(Errc::unavailable, "catalog: " + written.error().message());
  co_return apply(revision_, writes);
}

// Whether a write with an unknown outcome was made. Reading is not enough, since the write may yet arrive, so
// an empty write on the same revision first shuts it out.
Async<bool> Catalog::took_effect() {
  while (true) {
    const auto shut_out = co_await store_->compare_and_swap(revision_, {});
    if (shut_out || failed_with(shut_out, Errc::guard_failed)) {
      if (auto contents = co_await store_->load()) {
        const bool made = contents->values["last-write"] == std::to_string(raw(after(revision_)));
        revision_ = contents->revision;
        co_return made;
      }
    }
    CO_ENSURE(co_await stopping_.pause(limits::retry_pause));
  }
}

Result<> Catalog::apply(Revision revision, const CatalogStore::Writes& writes) {
  Result<> outcome;
  Change change{revision_};
  for (const auto& [key, value] : writes) {
    if (auto applied = apply(key, value); !applied) outcome = std::move(applied);
    change.keys.push_back(key);
  }
  revision_ = revision;
  if (shared_ != nullptr) {
    unsaved_.insert(change.keys.begin(), change.keys.end());
    recent_.push_back(std::move(change));
    if (recent_.size() > limits::remembered_catalog_changes) recent_.pop_front();
  }
  index();
  for (const auto& observer : observers_) observer();
  changed_.notify_all();
  return outcome;
}

Result<> Catalog::apply(const std::string& key, const std::optional<std::string>& value) {
  values_.erase(key);
  if (value) values_.emplace(key, *value);
  if (key.starts_with("junction/")) ++junction_changes_;
  if (key.starts_with("handle-key/")) return update(handle_keys_, key, value);
  if (key.starts_with("backend/")) return update(backends_, key, value);
  if (key.starts_with("junction/")) return update(junctions_, key, value);
  if (key.starts_with("mapping/")) return update(mappings_, key, value);
  if (key.starts_with("move/")) return update(moves_, key, value);
  if (key.starts_with("crossing/")) return update(intents_, key, value);
  return {};
}

void Catalog::index() {
  by_identity_.clear();
  by_location_.clear();
  for (const auto& [key, junction] : junctions_) {
    by_identity_[junction.identity] = by_location_[junction.stub] = by_location_[junction.directory] =
        &junction;
  }

  mapped_roots_.clear();
  for (const auto& [key, mapping] : mappings_) {
    const auto backend = backends_.find(stored::key_of(BackendRecord{.id = mapping.backend}));
    if (backend != backends_.end()) mapped_roots_[mapping.identity] = {mapping.backend, backend->second.root};
  }
  const auto before = std::exchange(uncommitted_, {});
  retiring_.clear();
  for (const auto& [key, intent] : intents_) uncommitted_.insert(intent.id);
  for (const auto& [key, move] : moves_) {
    last_move_ = std::max(last_move_, move.report.id);
    if (move.report.state == MoveState::retiring) {
      retiring_.insert(move.directory);
      retiring_.insert(move.left_behind.begin(), move.left_behind.end());
    } else if (!has_ended(move.report.state) || move.report.partial_copy != PartialCopy::none) {
      uncommitted_.insert(move.transfer);
    }
  }
  if (!std::ranges::includes(uncommitted_, before)) ++epoch_;
}

std::string Catalog::installation() const {
  const auto key = values_.find(stored::key_of(HandleKey()));
  return key == values_.end() ? "" : stored::installation_in(key->second);
}

const BackendRecord* Catalog::backend(BackendId id) const {
  const auto found = backends_.find(stored::key_of(BackendRecord{.id = id}));
  return found == backends_.end() ? nullptr : &found->second;
}

const MoveRecord* Catalog::move(MoveId id) const {
  const auto found = moves_.find(stored::key_of(MoveRecord{.report = {.id = id}}));
  return found == moves_.end() ? nullptr : &found->second;
}

const Junction* Catalog::junction_of(const Identity& identity) const {
  const auto found = by_identity_.find(identity);
  return found == by_identity_.end() ? nullptr : found->second;
}

std::optional<Location> Catalog::mapped_root(const Identity& directory) const {
  const auto found = mapped_roots_.find(directory);
  return found == mapped_roots_.end() ? std::nullopt : std::optional(found->second);
}

const Junction* Catalog::junction_at(const Location& stub_or_directory) const {
  const auto found = by_location_.find(stub_or_directory);
  return found == by_location_.end() ? nullptr : found->second;
}

}  // namespace nas
