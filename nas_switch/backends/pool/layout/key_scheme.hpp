#pragma once

#include <array>
#include <string_view>

#include "nas_switch/base/units.hpp"

namespace nas::pool {

// These numbers are stored.
enum class KeyScheme : std::uint8_t { traverse, path, hashed_path, size_aware };

inline constexpr std::array<std::string_view, 4> key_scheme_names{"traverse", "path", "hashed-path",
                                                                  "size-aware"};

inline std::string_view name_of(KeyScheme scheme) { return key_scheme_names.at(raw(scheme)); }

// How a pool makes the keys of its objects. Fixed when the pool is made.
struct Keying {
  KeyScheme scheme = KeyScheme::traverse;
  Bytes threshold =
      64_KiB;  // With `size_aware`, a smaller file stays with its directory's other small files.

  // Whether keys are made from paths, so that an object can be found directly by its path.
  bool is_direct() const { return scheme != KeyScheme::traverse; }
  bool operator==(const Keying&) const = default;
};

}  // namespace nas::pool
