#pragma once

#include <map>
#include <memory>
#include <optional>
#include <unordered_map>
#include <variant>
#include <vector>

#include "accesslog/records.hpp"
#include "nas_switch/fs/caller.hpp"

namespace nas::accesslog {

struct BackendSite {
  std::string backend;
  std::string site;
};

// The client and the backend of an access. It stands for a Source, but points to the strings and does not
// copy them.
struct SourceRef {
  std::shared_ptr<const Origin> origin;
  Uid uid{};
  const BackendSite* backend = nullptr;

  auto operator<=>(const SourceRef&) const = default;
};

struct Name {
  NodeId parent{};  // NodeId::none for the root.
  std::string name;
};

// The name under which a reply showed a file or a directory.
struct ObservedName {
  NodeId node{};
  Name name;
  bool is_directory = false;
  // A concurrent rename may have outdated it, so it must not replace a stored name.
  bool may_be_stale = false;
};

// A rename that succeeded.
struct ObservedRename {
  Name from;
  Name to;
  Timestamp time;
  // Absent for the switch's own renames, which are not counted as accesses.
  std::optional<SourceRef> source_ref;
};

// The names and access counts that are waiting to be written in one transaction.
struct Batch {
  struct Key {
    NodeId file{};
    SourceRef source_ref;
    Operation operation = Operation::read;
    // The number of the second, so that a batch that is written late keeps a row for each.
    std::int64_t interval = 0;

    bool operator==(const Key&) const = default;
  };
  struct Hash {
    std::size_t operator()(const Key& key) const {
      return static_cast<std::size_t>(raw(key.file) ^ key.interval) ^
             (std::hash<const Origin*>()(key.source_ref.origin.get()) * 31 + raw(key.source_ref.uid));
    }
  };
  struct Tally {
    Timestamp first;
    std::uint64_t count = 0;
    Bytes bytes;
  };

  std::vector<std::variant<ObservedName, ObservedRename>> names;  // In the order in which they were observed.
  std::unordered_map<Key, Tally, Hash> tallies;
  std::map<SourceRef, Caller> callers;
  std::uint64_t accesses = 0;

  bool empty() const { return names.empty() && tallies.empty(); }
};

// Counters that cover the whole life of the log, across restarts.
struct Totals {
  std::optional<Timestamp> began;
  std::uint64_t recorded = 0;
  std::uint64_t dropped = 0;
  std::uint64_t dropped_names = 0;
};

}  // namespace nas::accesslog
