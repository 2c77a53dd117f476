#pragma once

#include "nas_switch/backends/local/node.hpp"

// POSIX ACLs, in the extended attributes where Linux keeps and inherits them.

namespace nas::local {

enum class AclKind : std::uint8_t { access, inherited };

// Empty if there is none; Errc::not_supported if there can be none.
Result<std::vector<AclEntry>> read_acl(const Node& node, AclKind kind);
Result<> write_acl(const Node& node, AclKind kind, std::vector<AclEntry> entries);

}  // namespace nas::local
