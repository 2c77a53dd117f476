#include "rules/planner/ledger.hpp"

#include "nas_switch/limits/fs.hpp"

namespace nas::planner {
namespace {

constexpr sqlite::Schema schema{.version = 1, .sql = R"(
CREATE TABLE decided (rule TEXT PRIMARY KEY, until INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE won (directory INTEGER PRIMARY KEY);
CREATE TABLE held (move INTEGER PRIMARY KEY)
)"};

Ledger::Entries read(sqlite::Database& database) {
  // This table was added after version 1 was released. Older releases ignore it, so the version need not
  // change.
  database.run("CREATE TABLE IF NOT EXISTS changed (time INTEGER NOT NULL)");
  Ledger::Entries entries;
  for (auto rows = database.query("SELECT time FROM changed"); rows.next();)
    entries.changed = rows.get<Timestamp>(0);
  for (auto rows = database.query("SELECT rule, until FROM decided"); rows.next();)
    entries.decided.emplace(rows.bytes(0), rows.get<Timestamp>(1));
  for (auto rows = database.query("SELECT directory FROM won"); rows.next();)
    entries.won.insert(rows.get<accesslog::NodeId>(0));
  for (auto rows = database.query("SELECT move FROM held"); rows.next();)
    entries.held.insert(rows.get<MoveId>(0));
  // A ledger from before that table has no time. It must still win over that of a site that has never
  // planned.
  if (!entries.decided.empty()) entries.changed = std::max(entries.changed, Timestamp(Duration(1)));
  return entries;
}

void write(sqlite::Database& database, const Ledger::Entries& entries, const Ledger::Entries& saved) {
  database.transaction([&] {
    for (const auto* clear : {"DELETE FROM changed", "DELETE FROM decided", "DELETE FROM held"})
      database.run(clear);
    database.run("INSERT INTO changed VALUES (?)", entries.changed);
    for (const auto& [rule, until] : entries.decided)
      database.run("INSERT INTO decided VALUES (?, ?)", rule, until);
    for (const auto move : entries.held) database.run("INSERT INTO held VALUES (?)", move);
    for (const auto directory : entries.won) {
      if (!saved.won.contains(directory)) database.run("INSERT OR IGNORE INTO won VALUES (?)", directory);
    }
  });
}

}  // namespace

// Sends the caller's copy. The reply is the other site's copy after the merge, if that differs.
struct Ledger::Exchange {
  static constexpr std::string_view procedure = "ledger";
  static constexpr auto traits = control_procedure;
  using Reply = std::optional<Entries>;
  Entries entries;
};

Ledger::Ledger(Clock& clock, Workers& worker, Sites& sites, std::filesystem::path state_folder)
    : clock_(clock), worker_(worker), sites_(sites), file_(std::move(state_folder) / "planner.sqlite") {
  sites.answer<Exchange>(std::bind_front(&Ledger::answer, this));
}

Async<> Ledger::open() {
  CO_TRY(saved_, co_await worker_.run([this]() -> Result<Entries> {
    TRY(database_, sqlite::Database::open(file_, schema, sqlite::Database::Durability::every_commit));
    return read(*database_);
  }));
  entries_ = saved_;
  co_return Result<>();
}

Async<> Ledger::change(std::function<void(Entries&)> edit) {
  edit(entries_);
  entries_.changed = std::max(clock_.now(), entries_.changed + Duration(1));
  CO_ENSURE(co_await save());
  (void)co_await synchronise();
  co_return Result<>();
}

Async<> Ledger::synchronise() {
  if (!sites_.is_cluster()) co_return Result<>();
  CO_TRY(auto copies, co_await sites_.gather(sites_.others(), Exchange{entries_}, limits::request_timeout));
  for (auto& [site, copy] : copies.replies) {
    if (copy) merge_copy(std::move(*copy));
  }
  CO_ENSURE(co_await save());
  co_return copies.check_complete();
}

Async<std::optional<Ledger::Entries>> Ledger::answer(Exchange exchange) {
  merge_copy(exchange.entries);
  CO_ENSURE(co_await save());
  co_return entries_ == exchange.entries ? std::nullopt : std::optional(entries_);
}

// The copy that changed last says which rules and held moves there are. Won directories and decided periods
// are never undone, so those are merged from both.
void Ledger::merge_copy(Entries other) {
  if (other.changed > entries_.changed) std::swap(entries_, other);
  entries_.won.merge(other.won);
  for (auto& [rule, until] : entries_.decided) {
    if (other.decided.contains(rule)) until = std::max(until, other.decided.at(rule));
  }
}

Async<> Ledger::save() {
  const auto lock = co_await saving_.acquire();
  if (entries_ == saved_) co_return Result<>();
  auto entries = entries_;
  CO_ENSURE(co_await worker_.run([&] {
    write(*database_, entries, saved_);
    return Result<>();
  }));
  saved_ = std::move(entries);
  co_return Result<>();
}

}  // namespace nas::planner
