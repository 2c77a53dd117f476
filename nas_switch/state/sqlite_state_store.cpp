#include "nas_switch/state/sqlite_state_store.hpp"

#include "nas_switch/base/signal.hpp"
#include "nas_switch/sqlite/database.hpp"
#include "nas_switch/state/format_1.hpp"

namespace nas {
namespace {

using sqlite::Blob;

// The table has rowids, since without them each value above about 1 KiB would take a page of its own.
constexpr std::string_view records_table = R"(
  CREATE TABLE records (
    file BLOB, kind INTEGER, key BLOB, value BLOB NOT NULL, PRIMARY KEY (file, kind, key)
  ))";

void write_row(sqlite::Database& database, const RecordWrite& write) {
  const auto file = write.file.packed();
  if (write.value) {
    database.run("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", Blob{file.view()}, write.kind,
                 Blob{write.key}, Blob{*write.value});
  } else {
    database.run("DELETE FROM records WHERE file = ? AND kind = ? AND key = ?", Blob{file.view()}, write.kind,
                 Blob{write.key});
  }
}

void upgrade_from_format_1(sqlite::Database& database, int /*from_version*/) {
  database.run(records_table);
  for (auto rows = database.query("SELECT file, kind, text FROM notes"); rows.next();) {
    const auto file = Location::unpack(rows.bytes(0));
    const auto kind = rows.get<StateKind>(1);
    for (auto& [key, value] : split_format_1_value(kind, rows.bytes(2)))
      write_row(database, {file, kind, std::move(key), std::move(value)});
  }
  database.run("DROP TABLE notes");
}

constexpr sqlite::Schema records_schema{2, records_table, upgrade_from_format_1};

// `rows` have the columns file, kind, key and value, and are sorted by them.
std::vector<FileRecords> group_rows(sqlite::Rows rows) {
  std::vector<FileRecords> groups;
  while (rows.next()) {
    const auto file = Location::unpack(rows.bytes(0));
    const auto kind = rows.get<StateKind>(1);
    if (groups.empty() || groups.back().file != file || groups.back().kind != kind)
      groups.push_back({file, kind});
    groups.back().records.push_back({rows.get<std::string>(2), rows.get<std::string>(3)});
  }
  return groups;
}

class SqliteStateStore final : public StateStore {
 public:
  SqliteStateStore(Workers& writer, sqlite::Database reading, sqlite::Database writing)
      : writer_(writer),
        reading_(std::move(reading)),
        writing_(std::move(writing)),
        empty_(!reading_.query("SELECT 1 FROM records LIMIT 1").next()) {}

  bool empty() const override { return empty_; }

  Result<StateRecords> read(const Location& file, StateKind kind) override {
    return sqlite::guarded([&]() -> Result<StateRecords> {
      StateRecords records;
      if (empty_) return records;
      auto rows = reading_.query("SELECT key, value FROM records WHERE file = ? AND kind = ? ORDER BY key",
                                 Blob{file.packed().view()}, kind);
      while (rows.next()) records.push_back({rows.get<std::string>(0), rows.get<std::string>(1)});
      return records;
    });
  }

  Result<std::vector<FileRecords>> read_file(const Location& file) override {
    return select("SELECT file, kind, key, value FROM records WHERE file = ? ORDER BY kind, key",
                  Blob{file.packed().view()});
  }

  Result<std::vector<FileRecords>> read_kind(StateKind kind) override {
    return select("SELECT file, kind, key, value FROM records WHERE kind = ? ORDER BY file, kind, key", kind);
  }

  Async<> write(std::vector<RecordWrite> writes) override {
    empty_ = false;
    PendingWrite pending{std::move(writes)};
    pending_.push_back(&pending);
    while (!pending.outcome) co_await (committing_ ? committed_.wait() : commit_pending());
    co_return *pending.outcome;
  }

 private:
  struct PendingWrite {
    std::vector<RecordWrite> writes;
    std::optional<Result<>> outcome;
  };

  Result<std::vector<FileRecords>> select(std::string_view sql, const auto& parameter) {
    if (empty_) return {};
    return sqlite::guarded(
        [&]() -> Result<std::vector<FileRecords>> { return group_rows(reading_.query(sql, parameter)); });
  }

  Task<> commit_pending() {
    committing_ = true;
    const auto batch = std::exchange(pending_, {});
    const auto outcome = co_await writer_.run([&] {
      return sqlite::guarded([&] {
        writing_.transaction([&] {
          for (const auto* pending : batch) {
            for (const auto& write : pending->writes) write_row(writing_, write);
          }
        });
        return Result<>();
      });
    });
    for (auto* pending : batch) pending->outcome = outcome;
    committing_ = false;
    committed_.notify_all();
  }

  Workers& writer_;
  sqlite::Database reading_;  // Used on the loop thread.
  sqlite::Database writing_;  // Used on the writer's thread.
  bool empty_;
  std::vector<PendingWrite*> pending_;
  bool committing_ = false;
  Signal committed_;
};

}  // namespace

Async<std::unique_ptr<StateStore>> open_sqlite_state_store(Workers& writer, std::filesystem::path file) {
  co_return co_await writer.run([&]() -> Result<std::unique_ptr<StateStore>> {
    constexpr auto durability = sqlite::Database::Durability::every_commit;
    TRY(auto writing, sqlite::Database::open(file, records_schema, durability));
    TRY(auto reading, sqlite::Database::open(file, records_schema, durability));
    return std::make_unique<SqliteStateStore>(writer, std::move(reading), std::move(writing));
  });
}

}  // namespace nas
