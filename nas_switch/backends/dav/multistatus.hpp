#pragma once

#include "nas_switch/backends/share/server.hpp"

namespace nas::dav {

struct Resource {
  std::string path;  // Decoded, with no slash at its end.
  share::RemoteStat stat;
  std::optional<Bytes> quota_used;
  std::optional<Bytes> quota_available;
};

// Reads the answer to a PROPFIND. One that is cut short is an error, never a shorter listing.
Result<std::vector<Resource>> parse_multistatus(std::string_view document);

}  // namespace nas::dav
