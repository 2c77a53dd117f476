#pragma once

#include <compare>
#include <map>

#include "nas_switch/fs/notes.hpp"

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

// Values that clients attach to files, as their `properties` notes. Each change is atomic, and durable when
// it returns. Loop thread only.
class PropertyStore {
 public:
  explicit PropertyStore(Notes& notes) : notes_(notes) {}

  // In the order of `files`.
  Async<std::vector<Properties>> read(std::vector<Handle> files);

  // In order. Errc::no_space if the file would have more than its share.
  Async<> change(Handle file, std::vector<PropertyChange> changes);

  // Keeps the values of those that the file has already.
  Async<> add(Handle file, Properties properties);

  // `to` is a new file. False if there was nothing to copy.
  Async<bool> copy(Handle from, Handle to);
  Async<> erase(Handle file);

 private:
  Notes& notes_;
};

}  // namespace nas
