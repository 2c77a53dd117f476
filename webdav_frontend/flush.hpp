#pragma once

#include "webdav_frontend/call.hpp"

namespace nas::webdav {

// Waits until the backend's server has the file's bytes; see op::Flush. It waits rather than fail, since a
// client that is told to try again uploads from the beginning, and would never finish a large file.
Async<> await_flush(Call& call, Handle file, Bytes size);

}  // namespace nas::webdav
