#pragma once

#include <compare>
#include <map>
#include <optional>

#include "nas_switch/base/result.hpp"
#include "nas_switch/state/state_record.hpp"

namespace nas {

struct PropertyName {
  std::string space;  // The namespace, such as a URI.
  std::string local;
  auto operator<=>(const PropertyName&) const = default;
};

// The named values that clients have attached to a file.
using Properties = std::map<PropertyName, std::string>;

struct PropertyChange {
  PropertyName name;
  std::optional<std::string> value;  // None removes the property.
};

// A file has one `properties` record for each property. Decoding fails if one is damaged.
StateRecords encode_properties(const Properties& properties);
Result<Properties> decode_properties(const StateRecords& records);

}  // namespace nas
