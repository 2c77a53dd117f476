#pragma once

#include <filesystem>
#include <optional>

#include "nas_switch/sqlite/database.hpp"

namespace nas::accesslog {

inline constexpr Duration hour = std::chrono::hours(1);
inline constexpr Duration day = std::chrono::days(1);

std::filesystem::path database_file(const std::filesystem::path& state_folder);

// Opens the log's database, and creates it if it is missing.
Result<sqlite::Database> open_database(const std::filesystem::path& state_folder);

// Reads a value from the table `facts`, which holds the log's counters and progress marks by name.
template <class T>
std::optional<T> fact(sqlite::Database& database, std::string_view name) {
  auto rows = database.query("SELECT value FROM facts WHERE name = ?", name);
  return rows.next() ? std::optional(rows.template get<T>(0)) : std::nullopt;
}

template <class T>
void set_fact(sqlite::Database& database, std::string_view name, T value) {
  database.run("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, value);
}

}  // namespace nas::accesslog
