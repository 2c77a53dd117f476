#pragma once

#include <optional>

#include "nas_switch/fs/folded.hpp"

namespace nas {

// The device that Windows takes a name for, whatever its case and its extension.
inline std::optional<std::string> windows_device_in(std::string_view name) {
  const auto stem = folded(name.substr(0, name.find('.')));
  const bool is_port = stem.size() == 4 && (stem.starts_with("com") || stem.starts_with("lpt")) &&
                       stem[3] >= '1' && stem[3] <= '9';
  if (is_port || stem == "aux" || stem == "con" || stem == "nul" || stem == "prn") return stem;
  return std::nullopt;
}

}  // namespace nas
