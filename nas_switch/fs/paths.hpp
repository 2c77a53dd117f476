#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "nas_switch/base/result.hpp"

namespace nas {

// The names in a path, without empty ones and ".". Refuses ".." and NUL.
Result<std::vector<std::string>> split_path(std::string_view path);

// With a leading slash, and no doubled or trailing one.
Result<std::string> normal_path(std::string_view path);

std::string join_path(std::string_view directory, std::string_view name);

// Whether `path` is `ancestor` or lies below it. Both must be normal.
bool is_within(std::string_view path, std::string_view ancestor);

}  // namespace nas
