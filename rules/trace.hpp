#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "accesslog/records.hpp"
#include "rules/times.hpp"

namespace nas::rules {

// The path of a file that the log has no name for. It lies in the root, which no policy moves.
inline const std::string unknown_path = "/(unknown)";

// Gives each distinct string a number, so that a trace stores it only once.
class StringTable {
 public:
  std::uint32_t number(const std::string& name);
  const std::string& operator[](std::uint32_t number) const { return names_[number]; }
  const std::vector<std::string>& all() const { return names_; }

 private:
  std::vector<std::string> names_;
  std::unordered_map<std::string, std::uint32_t> numbers_;
};

// A list of accesses for the simulators to replay. Entries refer to sites, users and paths by number.
struct Trace {
  struct Entry {
    Timestamp time;
    std::uint32_t site = 0;
    std::uint32_t user = 0;
    std::uint32_t path = 0;
    std::uint32_t to = 0;  // The new path of a RENAME.
    accesslog::Operation operation = accesslog::Operation::read;
    std::uint64_t count = 1;
    Bytes bytes;                // The bytes transferred.
    std::optional<Bytes> size;  // The file's size.
  };

  // Adds a record, whose paths must be normalised or empty. Site names that differ only in letter case are
  // one site, and keep the first spelling.
  void add(const accesslog::Record& record, std::optional<Bytes> size = std::nullopt);

  // Sorts the entries oldest first. Entries with the same time keep their order.
  void sort();

  StringTable sites;
  StringTable users;  // The name is empty for rows that have no user.
  StringTable paths;
  std::vector<Entry> entries;
};

// Parses a CSV trace and sorts it. `text` must be UTF-8 already, and `name` is used in error messages. Dates
// like 01/02/2024 need an `order`, unless only one order fits them all.
Result<Trace> parse_trace(std::string_view text, std::string_view name, std::optional<DateOrder> order);

// These format the header and the rows of a trace that parse_trace can read.
std::string trace_header();
std::string trace_line(const accesslog::Record& record);

}  // namespace nas::rules
