#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "nas_switch/base/units.hpp"
#include "nas_switch/base/workers.hpp"

namespace nas {

// Where the catalog is kept: keys and values under one revision number.
class CatalogStore {
 public:
  enum class Revision : std::uint64_t {};
  using Writes = std::map<std::string, std::optional<std::string>>;  // No value deletes the key.

  struct Contents {
    Revision revision{};
    std::map<std::string, std::string> values;
  };

  virtual ~CatalogStore() = default;
  virtual Async<Contents> load() = 0;

  // If the revision is still `expected`, makes the writes, atomically and durably, and raises it by one.
  // Errc::guard_failed and Errc::no_space mean that nothing was written; after any other error that is
  // unknown.
  virtual Async<> compare_and_swap(Revision expected, Writes writes) = 0;
};

inline CatalogStore::Revision after(CatalogStore::Revision revision) {
  return CatalogStore::Revision(raw(revision) + 1);
}

// A store that can also serve as one switch's copy of a shared one.
class LocalStore : public CatalogStore {
 public:
  // Makes the writes and adopts the shared store's revision, atomically and durably.
  virtual Async<> follow(Revision revision, Writes writes) = 0;
};

Async<std::unique_ptr<LocalStore>> open_sqlite_store(Workers& writer, std::filesystem::path file);

}  // namespace nas
