#include "nas_switch/locks/property_store.hpp"

#include "nas_switch/limits/locks.hpp"

namespace nas {
namespace {

using sqlite::Blob;

constexpr sqlite::Schema schema{1, R"(
  CREATE TABLE properties (
    file BLOB, space TEXT, name TEXT, value TEXT NOT NULL, PRIMARY KEY (file, space, name)
  ) WITHOUT ROWID;
)"};

Bytes size_of(const Properties& properties) {
  Bytes size;
  for (const auto& [name, value] : properties)
    size += Bytes(name.space.size() + name.local.size() + value.size());
  return size;
}

}  // namespace

Async<std::unique_ptr<PropertyStore>> PropertyStore::open(Workers& worker, std::filesystem::path file) {
  co_return co_await worker.run([&]() -> Result<std::unique_ptr<PropertyStore>> {
    TRY(auto database, sqlite::Database::open(file, schema, sqlite::Database::Durability::every_commit));
    return std::make_unique<PropertyStore>(worker, std::move(database));
  });
}

PropertyStore::PropertyStore(Workers& worker, sqlite::Database database)
    : worker_(worker),
      database_(std::move(database)),
      unused_(!database_.query("SELECT 1 FROM properties LIMIT 1").next()) {}

template <class Job>
Async<> PropertyStore::run(Job job) {
  if (unused_) co_return Result<>();
  co_return co_await worker_.run([&] {
    return sqlite::guarded([&] {
      database_.transaction(job);
      return Result<>();
    });
  });
}

Async<std::vector<Properties>> PropertyStore::read(std::vector<Handle> files) {
  std::vector<Properties> found(files.size());
  CO_ENSURE(co_await run([&] {
    std::ranges::transform(files, found.begin(), [&](const Handle& file) { return select(file); });
  }));
  co_return found;
}

Async<> PropertyStore::change(Handle file, std::vector<PropertyChange> changes) {
  unused_ = unused_ && changes.empty();
  co_return co_await run([&] {
    auto properties = select(file);
    for (const auto& [name, value] : changes) {
      properties.erase(name);
      if (value) properties.emplace(name, *value);
    }
    if (size_of(properties) > limits::max_properties_per_file) {
      throw sqlite::Failure(Errc::no_space, "the file's properties would be too large");
    }
    replace(file, properties);
  });
}

Async<> PropertyStore::copy(Handle from, Handle to) {
  return run([this, from, to] { replace(to, select(from)); });
}

Async<> PropertyStore::erase(Handle file) {
  return run([this, file] { replace(file, {}); });
}

Properties PropertyStore::select(const Handle& file) {
  Properties properties;
  auto rows = database_.query("SELECT space, name, value FROM properties WHERE file = ?", Blob{file.view()});
  while (rows.next()) properties[{rows.get<std::string>(0), rows.get<std::string>(1)}] = rows.bytes(2);
  return properties;
}

void PropertyStore::replace(const Handle& file, const Properties& properties) {
  database_.run("DELETE FROM properties WHERE file = ?", Blob{file.view()});
  for (const auto& [name, value] : properties) {
    database_.run("INSERT INTO properties VALUES (?, ?, ?, ?)", Blob{file.view()}, name.space, name.local,
                  value);
  }
}

}  // namespace nas
