#pragma once

#include <source_location>
#include <stdexcept>

#include <fmt/format.h>

#include "nas_switch/base/result.hpp"

namespace nas::test {

// Returns the value of a result, or throws its error. Unlike Catch2's assertions, it may be used on any
// thread.
template <class T>
T must(Result<T> result, std::source_location place = std::source_location::current()) {
  if (!result) {
    throw std::runtime_error(
        fmt::format("{}:{}: {}", place.file_name(), place.line(), result.error().message()));
  }
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

}  // namespace nas::test
