#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "accesslog/records.hpp"
#include "rules/times.hpp"

namespace nas::rules {

// For a file that the log has no name for. It lies in the root, which no policy moves.
inline const std::string unknown_path = "/(unknown)";

// Numbers the texts that a trace repeats.
class Names {
 public:
  std::uint32_t number(const std::string& name);
  const std::string& operator[](std::uint32_t number) const { return names_[number]; }
  const std::vector<std::string>& all() const { return names_; }

 private:
  std::vector<std::string> names_;
  std::unordered_map<std::string, std::uint32_t> numbers_;
};

struct Trace {
  struct Entry {
    Timestamp time;
    std::uint32_t site = 0;
    std::uint32_t user = 0;
    std::uint32_t path = 0;
    std::uint32_t to = 0;  // Of a RENAME.
    accesslog::Operation operation = accesslog::Operation::read;
    std::uint64_t count = 1;
    Bytes bytes;                // Transferred.
    std::optional<Bytes> size;  // Of the file.
  };

  // Its paths must be normal, or empty. A site is spelled as when it first came, whatever its letter case.
  void add(const accesslog::Record& record, std::optional<Bytes> size = std::nullopt);

  // Oldest first; entries of one time keep their order.
  void sort();

  Names sites;
  Names users;  // One may be empty.
  Names paths;
  std::vector<Entry> entries;
};

// `text` is decoded already, and `name` serves for messages. Dates like 01/02/2024 need an `order`, unless
// only one order fits them all. The trace comes sorted.
Result<Trace> parse_trace(std::string_view text, std::string_view name, std::optional<DateOrder> order);

// The lines of a trace that parse_trace reads.
std::string trace_header();
std::string trace_line(const accesslog::Record& record);

}  // namespace nas::rules
