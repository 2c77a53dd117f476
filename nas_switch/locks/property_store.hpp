#pragma once

#include <compare>

#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/handle.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas {

struct PropertyName {
  std::string space;
  std::string local;
  auto operator<=>(const PropertyName&) const = default;
};

using Properties = std::map<PropertyName, std::string>;

struct PropertyChange {
  PropertyName name;
  std::optional<std::string> value;  // None removes the property.
};

// Values that clients attach to files, by the files' identity. Each change is atomic, and durable when it
// returns. Loop thread only.
class PropertyStore {
 public:
  // `worker` must have one thread.
  static Async<std::unique_ptr<PropertyStore>> open(Workers& worker, std::filesystem::path file);
  PropertyStore(Workers& worker, sqlite::Database database);

  // In the order of `files`.
  Async<std::vector<Properties>> read(std::vector<Handle> files);

  // In order. Errc::no_space if the file would have more than its share.
  Async<> change(Handle file, std::vector<PropertyChange> changes);

  Async<> copy(Handle from, Handle to);
  Async<> erase(Handle file);

 private:
  Properties select(const Handle& file);
  void replace(const Handle& file, const Properties& properties);

  template <class Job>
  Async<> run(Job job);

  Workers& worker_;
  sqlite::Database database_;  // The worker's.
  bool unused_;                // Spares the trip to the worker until a property is set.
};

}  // namespace nas
