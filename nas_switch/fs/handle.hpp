#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "nas_switch/base/hash.hpp"

namespace nas {

// Names a file to the FileSystem that issued it, and means nothing to any other. One file has one
// handle, which outlives renames and restarts and is never reused for another file.
class Handle {
 public:
  static constexpr std::size_t capacity = 64;  // NFS3_FHSIZE

  Handle() = default;

  // Nothing if the bytes do not fit.
  static std::optional<Handle> from(std::string_view bytes) {
    if (bytes.size() > capacity) return std::nullopt;
    Handle handle;
    handle.size_ = static_cast<std::uint8_t>(bytes.size());
    std::copy_n(bytes.data(), bytes.size(), handle.bytes_.data());
    return handle;
  }

  std::string_view view() const { return {bytes_.data(), size_}; }
  bool empty() const { return size_ == 0; }

  bool operator==(const Handle& other) const { return view() == other.view(); }
  auto operator<=>(const Handle& other) const { return view() <=> other.view(); }

 private:
  std::array<char, capacity> bytes_{};
  std::uint8_t size_ = 0;
};

}  // namespace nas

template <>
struct std::hash<nas::Handle> {
  std::size_t operator()(const nas::Handle& handle) const { return nas::hash_bytes(handle.view()); }
};
