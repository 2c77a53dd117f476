#pragma once

#include "webdav_frontend/call.hpp"
#include "webdav_frontend/responses.hpp"

namespace nas::webdav {

// Carries out a MOVE that no rename can, as `mv` does between disks: WebDAV clients do not fall back to
// copying by themselves. The source goes only if it is unchanged and its copy is on the server; otherwise
// both it and the destination stay as they were. What is changed in a source folder at the last moment stays
// in a folder beside it, which is added to `failures`.
Async<> move_by_copy(Call& call, Failures* failures);

}  // namespace nas::webdav
