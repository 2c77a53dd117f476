#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "nas_switch/base/units.hpp"

namespace nas {

// Names are raw bytes. This keeps valid UTF-8, and writes control characters and stray bytes as \xNN,
// so that the result is safe in a terminal, a log line or JSON.
std::string printable(std::string_view bytes);

std::string to_hex(std::string_view bytes);
std::optional<std::string> from_hex(std::string_view hex);

// Formats a size for people: "512 B", "1.5 GiB".
std::string format_size(Bytes size);

}  // namespace nas
