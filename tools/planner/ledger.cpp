#include "tools/planner/ledger.hpp"

namespace nas::planner {
namespace {

constexpr sqlite::Schema schema{.version = 1, .sql = R"(
CREATE TABLE decided (rule TEXT PRIMARY KEY, until INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE won (directory INTEGER PRIMARY KEY);
CREATE TABLE held (move INTEGER PRIMARY KEY)
)"};

}  // namespace

Result<Ledger> Ledger::open(const std::filesystem::path& state_folder) {
  TRY(auto database, sqlite::Database::open(state_folder / "planner.sqlite", schema,
                                            sqlite::Database::Durability::every_commit));
  return Ledger(std::move(database));
}

std::map<std::string, Timestamp> Ledger::decided() {
  std::map<std::string, Timestamp> decided;
  for (auto rows = database_.query("SELECT rule, until FROM decided"); rows.next();)
    decided.emplace(rows.bytes(0), rows.get<Timestamp>(1));
  return decided;
}

void Ledger::set_decided(const std::map<std::string, Timestamp>& decided) {
  database_.transaction([&] {
    database_.run("DELETE FROM decided");
    for (const auto& [rule, until] : decided) database_.run("INSERT INTO decided VALUES (?, ?)", rule, until);
  });
}

std::vector<accesslog::NodeId> Ledger::won() {
  std::vector<accesslog::NodeId> won;
  for (auto rows = database_.query("SELECT directory FROM won"); rows.next();)
    won.push_back(rows.get<accesslog::NodeId>(0));
  return won;
}

void Ledger::add_won(const std::vector<accesslog::NodeId>& directories) {
  database_.transaction([&] {
    for (const auto directory : directories) database_.run("INSERT OR IGNORE INTO won VALUES (?)", directory);
  });
}

std::set<MoveId> Ledger::held() {
  std::set<MoveId> held;
  for (auto rows = database_.query("SELECT move FROM held"); rows.next();) held.insert(rows.get<MoveId>(0));
  return held;
}

void Ledger::set_held(MoveId move, bool is_held) {
  database_.run(is_held ? "INSERT OR IGNORE INTO held VALUES (?)" : "DELETE FROM held WHERE move = ?", move);
}

}  // namespace nas::planner
