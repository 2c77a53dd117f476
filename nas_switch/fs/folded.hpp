#pragma once

#include <string>
#include <string_view>

namespace nas {

// A name with its ASCII letters in lower case, as a backend that ignores case compares it.
inline std::string folded(std::string_view name) {
  std::string lower(name);
  for (auto& byte : lower) byte = byte >= 'A' && byte <= 'Z' ? static_cast<char>(byte - 'A' + 'a') : byte;
  return lower;
}

}  // namespace nas
