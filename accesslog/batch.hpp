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

// A Source that costs no copying of strings.
struct Asker {
  std::shared_ptr<const Origin> origin;
  Uid uid{};
  const BackendSite* backend = nullptr;

  auto operator<=>(const Asker&) const = default;
};

struct Name {
  NodeId parent{};  // None for the root.
  std::string name;
};

struct Sighting {
  NodeId node{};
  Name name;
  bool is_directory = false;
  bool may_be_stale = false;  // A rename may have overtaken it, so it replaces nothing.
};

struct Renaming {
  Name from;
  Name to;
  Timestamp time;
  std::optional<Asker> asker;  // Absent if it is not counted.
};

// What is waiting to be written.
struct Batch {
  struct Key {
    NodeId file{};
    Asker asker;
    Operation operation = Operation::read;
    std::int64_t interval = 0;  // So that a late batch still tells its seconds apart.

    bool operator==(const Key&) const = default;
  };
  struct Hash {
    std::size_t operator()(const Key& key) const {
      return static_cast<std::size_t>(raw(key.file) ^ key.interval) ^
             (std::hash<const Origin*>()(key.asker.origin.get()) * 31 + raw(key.asker.uid));
    }
  };
  struct Tally {
    Timestamp first;
    std::uint64_t count = 0;
    Bytes bytes;
  };

  std::vector<std::variant<Sighting, Renaming>> names;  // In order.
  std::unordered_map<Key, Tally, Hash> tallies;
  std::map<Asker, Caller> callers;
  std::uint64_t accesses = 0;

  bool empty() const { return names.empty() && tallies.empty(); }
};

// Since the log began.
struct Totals {
  std::optional<Timestamp> began;
  std::uint64_t recorded = 0;
  std::uint64_t dropped = 0;
  std::uint64_t dropped_names = 0;
};

}  // namespace nas::accesslog
