#pragma once

#include <optional>
#include <vector>

#include "accesslog/records.hpp"
#include "nas_switch/sqlite/database.hpp"

// What the logs of a cluster tell each other. The functions block, and throw sqlite::Failure.

namespace nas::accesslog {

struct News {
  struct Name {
    NodeId node{};
    NodeId parent{};
    std::string name;
    bool is_directory = false;
    std::optional<Timestamp> renamed;  // Absent for an ancestor, which the hearer may not know.
  };

  std::optional<Timestamp> began;
  std::vector<Name> names;
  Timestamp until;  // Of the last rename in it.
  bool has_more = false;
};

// For a rename through this switch.
void note_rename(sqlite::Database& database, NodeId node, Timestamp time);

// The first `most` renames through this switch that came after `after`.
News read_news(sqlite::Database& database, Timestamp after, std::size_t most);

Timestamp heard_until(sqlite::Database& database, const std::string& site);

// The latest rename of a file counts, in whatever order the sites are heard.
void write_news(sqlite::Database& database, const std::string& site, const News& news, Timestamp now);

}  // namespace nas::accesslog
