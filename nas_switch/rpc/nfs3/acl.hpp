#pragma once

#include "nas_switch/fs/attributes.hpp"

// NFSACL's lists follow Solaris rather than POSIX: they are unsorted, always have a mask, name the owner
// and the owning group, and spell out an access list even where the mode says it all.

namespace nas::nfs3 {

// With `file` an empty access list becomes that of its mode, and the owners are named.
Acl to_wire(Acl acl, const Attributes* file);

struct PosixAcl {
  Acl acl;
  std::optional<Mode> mode;  // The nine bits that an access list came to, which is then left empty.
};
PosixAcl from_wire(Acl lists);

}  // namespace nas::nfs3
