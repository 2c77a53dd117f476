#pragma once

#include <filesystem>

#include "nas_switch/base/result.hpp"

namespace nas::sqlite {

// Copies a database as it is at one instant, while another process may be writing to it.
Result<> snapshot(const std::filesystem::path& file, const std::filesystem::path& copy);

}  // namespace nas::sqlite
