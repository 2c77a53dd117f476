#pragma once

#include <filesystem>

#include "nas_switch/base/result.hpp"

namespace nas {

// Never replaces a file, and leaves none behind if it fails.
Result<> write_new_file(const std::filesystem::path& file, std::string_view content);

}  // namespace nas
