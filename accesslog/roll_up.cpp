#include "accesslog/roll_up.hpp"

#include <spdlog/spdlog.h>

#include "accesslog/schema.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/access_log.hpp"

namespace nas::accesslog {

bool RollUp::step() {
  bool more = false;
  database_.transaction([&] {
    more = expire() || merge(hour, "hourly_until", now_ - retention_.by_second) ||
           merge(day, "daily_until", std::min(now_ - retention_.by_file, reached("hourly_until") - hour)) ||
           forget_names() || shorten_retention();
  });
  return more;
}

Timestamp RollUp::reached(std::string_view progress) {
  return fact<Timestamp>(database_, progress).value_or(Timestamp());
}

Timestamp RollUp::end_of_step(Timestamp start, Timestamp limit) {
  auto rows = database_.query("SELECT time FROM accesses WHERE time >= ? ORDER BY time LIMIT 1 OFFSET ?",
                              start, limits::log_rows_per_step);
  return rows.next() ? std::min(limit, rows.get<Timestamp>(0) + Duration(1)) : limit;
}

// Merges rows older than `limit` into rows of one `span`. Hours and days are counted from the first record,
// as the rules' periods are, so no access ends up in another period.
bool RollUp::merge(Duration span, std::string_view progress, Timestamp limit) {
  const auto start = reached(progress);
  if (start >= limit) return false;
  const auto end = end_of_step(start, limit);
  const auto seconds = std::chrono::floor<std::chrono::seconds>(span);
  const bool by_directory = span == day;
  database_.run(R"(
    WITH old AS (
      SELECT time - (time - ?5) % ?4 AS start, file, source, operation, count, bytes,
        coalesce((SELECT parent FROM names WHERE id = file), directory) AS home
      FROM accesses WHERE time >= ?1 AND time < ?2 AND span < ?3)
    INSERT INTO accesses
    SELECT start, ?3, iif(?6, home, file), source, operation, home, count, bytes, NULL, NULL FROM old WHERE true
    ON CONFLICT DO UPDATE SET count = count + excluded.count, bytes = bytes + excluded.bytes)",
                start, end, seconds, span, reached("began"), by_directory);
  database_.run("DELETE FROM accesses WHERE time >= ? AND time < ? AND span < ?", start, end, seconds);
  if (by_directory) {
    database_.run(R"(
      UPDATE names SET seen = ?2
      WHERE seen < ?2 AND id IN (SELECT directory FROM accesses WHERE time > ?1 AND time < ?2))",
                  start - day, end);
  }
  set_fact(database_, progress, end);
  return true;
}

bool RollUp::expire() {
  const auto limit = now_ - retention_.keep;
  const auto end = end_of_step(Timestamp::min(), limit);
  database_.run("DELETE FROM accesses WHERE time < ?", end);
  database_.run("DELETE FROM traffic WHERE hour < ?", end - hour);
  return end < limit;
}

// Deletes names that no row needs. It allows a day of slack, because `seen` is updated only daily. A
// directory is kept for as long as it has children or daily rows.
bool RollUp::forget_names() {
  if (!next_name_) return false;
  const auto first = *next_name_;
  {
    auto rows = database_.query("SELECT id FROM names WHERE id >= ? ORDER BY id LIMIT 1 OFFSET ?", first,
                                limits::log_rows_per_step);
    next_name_ = rows.next() ? std::optional(rows.get<std::int64_t>(0)) : std::nullopt;
  }
  database_.run(R"(
    DELETE FROM names WHERE id BETWEEN ?1 AND ?2 AND parent != 0 AND seen < iif(is_directory, min(?3, ?4), ?3)
      AND NOT EXISTS (SELECT 1 FROM names AS child WHERE child.parent = names.id))",
                first, next_name_.value_or(std::numeric_limits<std::int64_t>::max()),
                reached("daily_until") - day, now_ - retention_.keep);
  return true;
}

// If the database is too large, halves one retention time. Detail is given up first, and the length of the
// history last.
bool RollUp::shorten_retention() {
  auto rows = database_.query(R"(
    SELECT (page_count - freelist_count) * page_size
    FROM pragma_page_count, pragma_freelist_count, pragma_page_size)");
  rows.next();
  if (rows.get<Bytes>(0) <= retention_.max_size) return false;

  const auto halve = [](Duration& length, Duration least) {
    if (length <= least) return false;
    length = std::max(length / 2, least);
    return true;
  };
  if (halve(retention_.by_second, std::chrono::minutes(1))) return true;
  next_name_ = std::numeric_limits<std::int64_t>::min();
  if (halve(retention_.by_file, hour)) return true;
  if (!halve(retention_.keep, day)) return false;
  spdlog::warn("access log: keeping only {} days, to stay under {}", retention_.keep / day,
               format_size(retention_.max_size));
  return true;
}

}  // namespace nas::accesslog
