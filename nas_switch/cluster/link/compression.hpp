#pragma once

#include <optional>

#include "nas_switch/base/result.hpp"
#include "nas_switch/rpc/xdr.hpp"

namespace nas::peer {

// Nothing unless it saves an eighth. Each message is compressed alone, so that its length tells nothing of
// another user's data.
std::optional<Slice> compress(const xdr::Writer& head, const xdr::Writer& body);

Result<Slice> decompress(std::string_view frame);

}  // namespace nas::peer
