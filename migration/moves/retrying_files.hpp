#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

// The same backend, but a request that is safe to repeat is repeated for a while if the server is busy or
// silent. Otherwise one such answer would make a move compare its whole tree again.
Backend with_retries(const Backend& backend, Clock& clock, StopFlag& interrupted);

}  // namespace nas
