#include "rules/trace.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "config/quantities.hpp"
#include "config/words.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/paths.hpp"
#include "rules/csv.hpp"

namespace nas::rules {
namespace {

using accesslog::Operation;
using Row = std::vector<std::string>;

// Titles and notes may stand above the header.
constexpr std::size_t lines_before_header = 50;

const config::Words needed_columns{"time", "site", "op", "path"};
const config::Words read_columns{"time", "site", "op", "path", "to", "count", "size", "bytes"};

std::size_t needed_in(const Row& row) {
  return static_cast<std::size_t>(std::ranges::count_if(
      needed_columns, [&](const auto& name) { return config::find_word(name, row).has_value(); }));
}

struct Table {
  CsvReader rows;
  Row header;
};

// Finds the header and the separator: the line and the separator that give the most of the needed column
// names.
Result<Table> find_table(std::string_view text, std::string_view name) {
  Table best{CsvReader(text, ',')};
  for (const char separator : {',', ';', '\t', '|'}) {
    for (CsvReader rows(text, separator); !rows.done() && rows.line() < lines_before_header;) {
      const auto row = rows.next_row();
      if (row && needed_in(*row) > needed_in(best.header)) best = {rows, *row};
    }
  }
  if (needed_in(best.header) < 2)
    return fail(Errc::invalid,
                fmt::format("{}: there is no header; it must be like time,site,user,op,path", name));
  for (const auto& column : read_columns) {
    const auto found =
        std::ranges::count_if(best.header, [&](auto& cell) { return config::lower_case(cell) == column; });
    if (found == 1 || (found == 0 && !config::find_word(column, needed_columns))) continue;
    return fail(Errc::invalid,
                fmt::format("{}:{}: the header has {} column '{}'; it must be like time,site,user,op,path",
                            name, best.rows.line(), found == 0 ? "no" : "more than one", column));
  }
  return best;
}

// Refuses a number like 1.000, which means one in some countries and a thousand in others.
Result<> check_no_grouping(const std::string& text) {
  const auto mark = text.find_first_of(".,");
  if (mark == std::string::npos || text.size() - mark != 4 ||
      text.find_first_not_of("0123456789", mark + 1) != text.npos)
    return {};
  return fail(Errc::invalid, fmt::format("'{}' can be read in two ways; write it without a separator", text));
}

Result<std::uint64_t> parse_count(const std::string& text) {
  ENSURE(check_no_grouping(text));
  const auto number = config::parse_number(text);
  if (number && *number >= 0 && *number <= 1e12 && *number == std::floor(*number))
    return static_cast<std::uint64_t>(*number);
  return fail(Errc::invalid, fmt::format("'{}' is not a whole number from 0 to 1e12", text));
}

Result<Bytes> parse_bytes(const std::string& text) {
  ENSURE(check_no_grouping(text));
  return config::parse_size(text);
}

Result<Operation> parse_operation(const std::string& text) {
  if (const auto found = config::find_word(text, {"READ", "WRITE", "RENAME"}))
    return static_cast<Operation>(*found);
  return fail(Errc::invalid, fmt::format("'{}' is not known; use READ, WRITE or RENAME", text));
}

// Checks the rows of a CSV trace and adds them to a Trace. It finds the columns by the header's names.
class RowReader {
 public:
  RowReader(const Row& header, DateOrder order) : header_(header), times_(order) {
    for (const auto& name : read_columns) {
      if (const auto column = config::find_word(name, header)) columns_[name] = *column;
    }
    if (const auto column = config::find_word("user", header)) columns_["user"] = *column;
  }

  bool has_used_order() const { return times_.has_used_order(); }

  Result<> add(const Row& row, Trace& trace) {
    const auto is_empty = [](const std::string& cell) { return cell.empty(); };
    const bool is_comment = row[0].starts_with('#') && !has(row, "path");
    // Files that were joined repeat their header.
    if (std::ranges::all_of(row, is_empty) || row == header_ || is_comment) return {};
    if (!std::all_of(row.begin() + std::min(std::ssize(row), std::ssize(header_)), row.end(), is_empty))
      return fail(Errc::invalid,
                  "has more cells than the header; put quotes around a path with a separator in it");

    accesslog::Record record{.count = 1};
    TRY(record.time, cell(row, "time", [&](const auto& text) { return times_.read(text); }));
    TRY(record.source.site, cell(row, "site", [](const auto& text) { return Result<std::string>(text); }));
    if (has(row, "user")) record.source.user = config::lower_case(row[columns_.at("user")]);
    TRY(record.operation, cell(row, "op", parse_operation));
    TRY(record.path, cell(row, "path", normal_path));
    if (record.operation == Operation::rename) {
      TRY(record.to, cell(row, "to", normal_path));
    }
    if (has(row, "count")) {
      TRY(record.count, cell(row, "count", parse_count));
    }
    std::optional<Bytes> size;
    if (has(row, "size")) {
      TRY(size, cell(row, "size", parse_bytes));
      // Unless `bytes` says otherwise, each access takes the whole file.
      if (record.count > 0)
        record.bytes = std::min(*size, Bytes(Bytes::max().count() / record.count)) * record.count;
    }
    if (has(row, "bytes")) {
      TRY(record.bytes, cell(row, "bytes", parse_bytes));
    }
    trace.add(record, size);
    return {};
  }

 private:
  bool has(const Row& row, std::string_view name) const {
    const auto column = columns_.find(name);
    return column != columns_.end() && column->second < row.size() && !row[column->second].empty();
  }

  template <class Parse>
  std::invoke_result_t<Parse, std::string> cell(const Row& row, std::string_view name, Parse parse) const {
    if (!has(row, name))
      return fail(Errc::invalid, fmt::format("{}: has no value; give one, or remove the row", name));
    auto value = parse(row[columns_.at(name)]);
    if (!value) return fail(value.error(), name);
    return value;
  }

  const Row& header_;
  std::map<std::string_view, std::size_t> columns_;
  TimeReader times_;
};

struct Reading {
  Result<Trace> trace;
  std::size_t last_line = 0;
  std::size_t first_line_with_order = 0;  // 0 if no date depends on the order.
};

Reading read_rows(Table table, std::string_view name, DateOrder order) {
  Reading reading{Trace()};
  RowReader reader(table.header, order);
  while (reading.trace && !table.rows.done()) {
    const auto added =
        table.rows.next_row().and_then([&](const Row& row) { return reader.add(row, *reading.trace); });
    reading.last_line = table.rows.line();
    if (reading.first_line_with_order == 0 && reader.has_used_order())
      reading.first_line_with_order = reading.last_line;
    if (!added) reading.trace = fail(added.error(), fmt::format("{}:{}", name, reading.last_line));
  }
  if (reading.trace) reading.trace->sort();
  return reading;
}

}  // namespace

std::uint32_t StringTable::number(const std::string& name) {
  const auto [known, is_new] = numbers_.try_emplace(name, static_cast<std::uint32_t>(names_.size()));
  if (is_new) names_.push_back(name);
  return known->second;
}

void Trace::add(const accesslog::Record& record, std::optional<Bytes> size) {
  const bool renames = record.operation == Operation::rename;
  if (renames && (record.path.empty() || record.to.empty())) return;
  const auto site = config::find_word(record.source.site, sites.all());
  entries.push_back({.time = record.time,
                     .site = site ? static_cast<std::uint32_t>(*site) : sites.number(record.source.site),
                     .user = users.number(record.source.user),
                     .path = paths.number(record.path.empty() ? unknown_path : record.path),
                     .to = renames ? paths.number(record.to) : 0,
                     .operation = record.operation,
                     .count = record.count,
                     .bytes = record.bytes,
                     .size = size});
}

void Trace::sort() {
  if (std::ranges::is_sorted(entries, {}, &Entry::time)) return;
  std::vector<std::size_t> order(entries.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t index) { return std::pair(entries[index].time, index); });
  std::vector<Entry> sorted;
  sorted.reserve(entries.size());
  for (const auto index : order) sorted.push_back(entries[index]);
  entries = std::move(sorted);
}

Result<Trace> parse_trace(std::string_view text, std::string_view name, std::optional<DateOrder> order) {
  TRY(const auto table, find_table(text, name));
  auto first = read_rows(table, name, order.value_or(DateOrder::day_first));
  if (order || first.first_line_with_order == 0) return std::move(first.trace);

  auto second = read_rows(table, name, DateOrder::month_first);
  if (first.trace && second.trace) {
    return fail(Errc::invalid,
                fmt::format("{}:{}: time: the day and the month cannot be told apart; say which "
                            "comes first with --dates day-first or --dates month-first",
                            name, first.first_line_with_order));
  }
  return std::move(second.trace || (!first.trace && second.last_line > first.last_line) ? second.trace
                                                                                        : first.trace);
}

std::string trace_header() { return "time,site,user,op,path,to,count,bytes,client,backend\n"; }

std::string trace_line(const accesslog::Record& record) {
  const auto known = [](const std::string& path) { return path.empty() ? unknown_path : path; };
  return csv_row(Row{format_time(record.time), record.source.site, record.source.user,
                     std::string(name_of(record.operation)), known(record.path),
                     record.operation == Operation::rename ? known(record.to) : "",
                     std::to_string(record.count), std::to_string(record.bytes.count()), record.source.client,
                     record.source.backend});
}

}  // namespace nas::rules
