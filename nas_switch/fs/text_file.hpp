#pragma once

#include <filesystem>

#include "nas_switch/base/result.hpp"
#include "nas_switch/limits/config.hpp"

namespace nas {

// Text as editors and spreadsheets save it (UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with
// any line ends) to plain UTF-8 with "\n". A legacy code page cannot be told from another, so it is an error
// that starts with `name` and the line.
Result<std::string> decode_text(std::string bytes, std::string_view name);

Result<std::string> read_text_file(const std::filesystem::path& file, Bytes limit = limits::max_config_file);

}  // namespace nas
