#include "nas_switch/catalog/catalog.hpp"

#include <spdlog/spdlog.h>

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

CatalogStore::Revision after(CatalogStore::Revision revision) {
  return CatalogStore::Revision(raw(revision) + 1);
}

}  // namespace

Async<> Catalog::load() {
  CO_TRY(const auto contents, co_await store_->load());
  revision_ = contents.revision;
  for (const auto& [key, value] : contents.values) CO_ENSURE(apply(key, value));
  index();
  co_return Result<>();
}

Async<> Catalog::commit(Transaction transaction) {
  return commit([transaction = std::move(transaction)] { return transaction; });
}

Async<> Catalog::commit(std::function<Transaction()> build) {
  const auto turn = co_await writing_.acquire();
  CO_ENSURE(stopping_.check());
  auto writes = build().writes_;
  // Lets took_effect tell this write from its own empty one.
  writes["last-write"] = std::to_string(raw(after(revision_)));

  const auto written = co_await store_->compare_and_swap(revision_, writes);
  if (failed_with(written, Errc::no_space) || failed_with(written, Errc::guard_failed)) {
    co_return fail(written.error(), "catalog");
  }
  if (!written) {
    spdlog::warn("catalog: {}; finding out whether the write was made", written.error().message());
    CO_TRY(const bool made, co_await took_effect());
    if (!made) co_return fail(Errc::unavailable, "catalog: " + written.error().message());
  } else {
    revision_ = after(revision_);
  }
  for (const auto& [key, value] : writes) CO_ENSURE(apply(key, value));
  index();
  co_return Result<>();
}

// A look is not enough, since the write may yet arrive. An empty write on the same revision shuts it out.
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

Result<> Catalog::apply(const std::string& key, const std::optional<std::string>& value) {
  if (key.starts_with("handle-key/")) return update(handle_keys_, key, value);
  if (key.starts_with("backend/")) return update(backends_, key, value);
  if (key.starts_with("junction/")) return update(junctions_, key, value);
  if (key.starts_with("mapping/")) return update(mappings_, key, value);
  if (key.starts_with("move/")) return update(moves_, key, value);
  if (key.starts_with("crossing/")) return update(crossings_, key, value);
  return {};
}

void Catalog::index() {
  by_identity_.clear();
  by_location_.clear();
  for (const auto& [key, junction] : junctions_) {
    by_identity_[junction.identity] = by_location_[junction.stub] = by_location_[junction.directory] =
        &junction;
  }

  const auto before = std::exchange(uncommitted_, {});
  retiring_.clear();
  for (const auto& [key, crossing] : crossings_) uncommitted_.insert(crossing.id);
  for (const auto& [key, move] : moves_) {
    if (move.report.state == MoveState::retiring) {
      retiring_.insert(move.directory);
      retiring_.insert(move.left_behind.begin(), move.left_behind.end());
    } else if (!has_ended(move.report.state)) {
      uncommitted_.insert(move.transfer);
    }
  }
  if (!std::ranges::includes(uncommitted_, before)) ++epoch_;
}

const MoveRecord* Catalog::move(MoveId id) const {
  const auto found = moves_.find(stored::key_of(MoveRecord{.report = {.id = id}}));
  return found == moves_.end() ? nullptr : &found->second;
}

const Junction* Catalog::junction_of(const Identity& identity) const {
  const auto found = by_identity_.find(identity);
  return found == by_identity_.end() ? nullptr : found->second;
}

const Junction* Catalog::junction_at(const Location& stub_or_directory) const {
  const auto found = by_location_.find(stub_or_directory);
  return found == by_location_.end() ? nullptr : found->second;
}

}  // namespace nas
