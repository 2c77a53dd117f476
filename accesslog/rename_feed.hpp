#pragma once

#include <optional>
#include <vector>

#include "accesslog/records.hpp"
#include "nas_switch/sqlite/database.hpp"

// How the logs of a cluster tell each other of renames, so that every site shows a file under the same path.
// The functions block, and throw sqlite::Failure.

namespace nas::accesslog {

// One page of a site's renames, oldest first, and the time at which its log began.
struct RenameFeed {
  struct Name {
    NodeId node{};
    NodeId parent{};
    std::string name;
    bool is_directory = false;
    // Absent for an ancestor, which is included because the receiver may not know its name.
    std::optional<Timestamp> renamed;
  };

  std::optional<Timestamp> began;
  std::vector<Name> names;
  Timestamp until;  // The time of the last rename in this page.
  bool has_more = false;
};

// Adds a rename that was made through this switch to this site's feed.
void record_rename(sqlite::Database& database, NodeId node, Timestamp time);

// Returns the first `max_count` renames that were made through this switch after the time `after`.
RenameFeed read_rename_feed(sqlite::Database& database, Timestamp after, std::size_t max_count);

Timestamp feed_position(sqlite::Database& database, const std::string& site);

// Applies a page of another site's feed in one transaction. A file's latest rename wins, in whatever order
// the sites' feeds arrive.
void apply_rename_feed(sqlite::Database& database, const std::string& site, const RenameFeed& rename_feed,
                       Timestamp now);

}  // namespace nas::accesslog
