#pragma once

#include <optional>
#include <string>

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

namespace nas::rules {

// How to read 01/02/2024.
enum class DateOrder : std::uint8_t { day_first, month_first };

// Reads the times of one file, as programs and spreadsheets spell them. Without an offset they are UTC.
class TimeReader {
 public:
  explicit TimeReader(DateOrder order) : order_(order) {}

  Result<Timestamp> read(std::string_view text);

  // Whether any time so far had a format whose meaning depends on the order of day and month.
  bool has_used_order() const { return has_used_order_; }

 private:
  Result<Timestamp> read_number(const std::string& text);
  Result<Timestamp> read_date(const std::string& text);

  DateOrder order_;
  bool has_used_order_ = false;
  std::size_t last_format_ = 0;
  // The unit of times that are plain numbers. The size of the first one decides it.
  std::optional<Duration> unit_;
};

// RFC 3339 in UTC, with as many decimals as it needs.
std::string format_time(Timestamp time);

}  // namespace nas::rules
