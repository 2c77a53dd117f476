#include "nas_switch/state/properties.hpp"

#include <algorithm>

#include "nas_switch/rpc/xdr.hpp"

namespace nas {

StateRecords encode_properties(const Properties& properties) {
  StateRecords records;
  for (const auto& [name, value] : properties) {
    xdr::Writer key;
    key.opaque(name.space);
    key.opaque(name.local);
    records.push_back({key.flatten(), value});
  }
  std::ranges::sort(records, {}, &StateRecord::key);
  return records;
}

Result<Properties> decode_properties(const StateRecords& records) {
  Properties properties;
  for (const auto& record : records) {
    xdr::Reader key(Slice(nullptr, record.key));
    PropertyName name{std::string(key.opaque()), std::string(key.opaque())};
    if (!key.ok()) return fail(Errc::io, "a file's properties are damaged, or from a newer release");
    properties.emplace(std::move(name), record.value);
  }
  return properties;
}

}  // namespace nas
