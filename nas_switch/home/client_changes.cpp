#include "nas_switch/home/client_changes.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

// A record matters to no move after `last_move`, since those copied the file as the change left it.
constexpr sqlite::Schema changes_schema{1, R"(
  CREATE TABLE changes(identity BLOB, kind INTEGER, generation INTEGER, last_move INTEGER,
                       PRIMARY KEY (identity, kind, generation)) WITHOUT ROWID)"};

}  // namespace

Async<std::unique_ptr<sqlite::Database>> ClientChanges::open(Workers& writer, std::filesystem::path file) {
  co_return co_await writer.run([&]() -> Result<std::unique_ptr<sqlite::Database>> {
    TRY(auto database, sqlite::Database::open(file, changes_schema, sqlite::Database::Durability::relaxed));
    return std::make_unique<sqlite::Database>(std::move(database));
  });
}

ClientChanges::ClientChanges(Workers& writer, std::unique_ptr<sqlite::Database> database,
                             const Catalog& catalog, Backends& backends, ForwardingTable& table)
    : writer_(writer),
      database_(std::move(database)),
      catalog_(catalog),
      backends_(backends),
      table_(table) {}

template <class Job>
Async<> ClientChanges::run(Job job) {
  return writer_.run([job = std::move(job)] {
    return sqlite::guarded([&] {
      job();
      return Result<>();
    });
  });
}

RecentMap<Identity, Generation>& ClientChanges::recent(ClientChange::Kind kind) {
  return recent_.try_emplace(kind, limits::cached_forwards).first->second;
}

std::optional<MoveId> ClientChanges::oldest_unsettled_move() {
  if (std::exchange(looked_at_, catalog_.revision()) == catalog_.revision()) return oldest_unsettled_;
  oldest_unsettled_.reset();
  for (const auto& [key, move] : catalog_.moves()) {
    const auto& report = move.report;
    if ((!has_ended(report.state) || has_leftover(report)) && backends_.find(move.source.backend))
      oldest_unsettled_ = std::min(oldest_unsettled_.value_or(report.id), report.id);
  }
  return oldest_unsettled_;
}

bool ClientChanges::is_recording() { return oldest_unsettled_move() || !catalog_.intents().empty(); }

bool ClientChanges::lacks(const ClientChange& change) {
  // A roll-back asks of an original only whether it is there and whole.
  const bool is_copy = change.generation != Generation::born;
  const bool takes_away =
      change.kind == ClientChange::Kind::removed || change.kind == ClientChange::Kind::resized;
  if ((!is_copy && !takes_away) || !is_recording()) return false;
  if (const auto* known = recent(change.kind).find(change.file); known && *known == change.generation)
    return false;
  if (is_copy) return true;
  const auto copies = table_.of(change.file);
  return !copies || !copies->empty();
}

Task<> ClientChanges::record(ClientChange change) {
  may_have_records_ = true;
  const auto stored = co_await run([this, change, last_move = catalog_.last_move()] {
    database_->run("INSERT OR REPLACE INTO changes VALUES (?, ?, ?, ?)",
                   sqlite::Blob{change.file.birth.packed().view()}, change.kind, change.generation,
                   last_move);
  });
  if (!stored) spdlog::debug("cannot record a client's change: {}", stored.error().message());
  recent(change.kind).put(change.file, change.generation);
}

Task<> ClientChanges::withdraw(ClientChange change) {
  recent(change.kind).erase(change.file);
  (void)co_await run([this, change] {
    database_->run("DELETE FROM changes WHERE identity = ? AND kind = ? AND generation = ?",
                   sqlite::Blob{change.file.birth.packed().view()}, change.kind, change.generation);
  });
}

Async<bool> ClientChanges::contains(ClientChange change) {
  if (const auto* known = recent(change.kind).find(change.file); known && *known >= change.generation)
    co_return true;
  bool found = false;
  CO_ENSURE(co_await run([&] {
    const auto identity = change.file.birth.packed();
    found = database_
                ->query("SELECT 1 FROM changes WHERE identity = ? AND kind = ? AND generation >= ?",
                        sqlite::Blob{identity.view()}, change.kind, change.generation)
                .next();
  }));
  co_return found;
}

Async<> ClientChanges::collect() {
  if (!may_have_records_ || !catalog_.intents().empty()) co_return Result<>();
  const auto oldest = oldest_unsettled_move();
  may_have_records_ = oldest.has_value();
  recent_.clear();
  const auto needed_from = oldest.value_or(MoveId(raw(catalog_.last_move()) + 1));
  co_return co_await run([&] { database_->run("DELETE FROM changes WHERE last_move < ?", needed_from); });
}

Task<> ChangeRecording::begin() {
  if (const auto file = co_await backend_.call(op::GetAttributes{file_})) before_ = *file;
  const bool keeps_a_name = change_.kind == ClientChange::Kind::removed && before_ &&
                            !before_->is_directory() && before_->links > 1;
  is_recorded_ = before_ && !keeps_a_name && !changes_nothing();
  if (is_recorded_) co_await changes_.record(change_);
}

Task<> ChangeRecording::end(const Error* error) {
  // After Errc::unavailable the change may yet be made.
  const bool is_refused = error != nullptr && error->code != Errc::unavailable;
  if (is_recorded_ && !is_refused && !changes_.lacks(change_)) co_return;

  // A request that fails may have been made in part, and a move may have copied the file meanwhile.
  bool took_effect = !is_refused;
  if (is_refused || change_.kind == ClientChange::Kind::removed) {
    const auto file = co_await backend_.call(op::GetAttributes{file_});
    if (!file && !failed_with(file, Errc::stale)) co_return;
    if (change_.kind == ClientChange::Kind::removed) {
      took_effect = !file || (file->links == 0 && !file->is_directory());
    } else if (change_.kind == ClientChange::Kind::given_attributes) {
      took_effect = file && before_ && file->ctime != before_->ctime;
    } else {
      took_effect = file && before_ && (file->size != before_->size || file->mtime != before_->mtime);
    }
  }
  if (took_effect && changes_.lacks(change_)) co_await changes_.record(change_);
  if (!took_effect && is_refused && is_recorded_) co_await changes_.withdraw(change_);
}

}  // namespace nas
