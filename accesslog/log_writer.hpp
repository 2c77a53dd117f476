#pragma once

#include "accesslog/batch.hpp"
#include "nas_switch/sqlite/database.hpp"

// Writes to the access log's database. These functions block, and throw sqlite::Failure.

namespace nas::accesslog {

Totals load_totals(sqlite::Database& database);

// Writes all of it or nothing, so a batch that failed can be written again without counting twice.
void write_batch(sqlite::Database& database, const Batch& batch, const Totals& totals, Timestamp now);

}  // namespace nas::accesslog
