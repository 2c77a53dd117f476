#pragma once

#include <string_view>

namespace nas::share {

// The folder in `state_dir` that holds each share's index and spool. This is a stored name.
inline constexpr std::string_view state_subfolder = "shares";

}  // namespace nas::share
