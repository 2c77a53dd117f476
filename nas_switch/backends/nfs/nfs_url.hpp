#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "nas_switch/base/result.hpp"

namespace nas {

struct NfsUrl {
  std::string host;  // A name or an address; IPv6 without brackets.
  std::string path;
  std::optional<std::uint16_t> nfs_port;
  std::optional<std::uint16_t> mount_port;
};

// Reads nfs://HOST[:PORT]/PATH[?nfsport=N&mountport=N]. The error says what to write instead.
Result<NfsUrl> parse_nfs_url(std::string_view text);

}  // namespace nas
