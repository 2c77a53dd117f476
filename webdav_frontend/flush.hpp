#pragma once

#include "webdav_frontend/call.hpp"

namespace nas::webdav {

// Waits until the backend's server has the file's bytes; see op::Flush. A client that is told to try again
// would start from the beginning, and so would never get a large file through.
Async<> await_flush(Call& call, Handle file, Bytes size);

}  // namespace nas::webdav
