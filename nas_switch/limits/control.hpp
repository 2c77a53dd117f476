#pragma once

#include <chrono>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The largest request on the control socket. A request holds only a few paths and names.
inline constexpr Bytes max_control_request = 1_MiB;

// The pause before accepting again when the process has run out of file descriptors.
inline constexpr Duration control_accept_pause = std::chrono::milliseconds(100);

// How long a start waits for the state folder's lock. A switch that was just killed holds it until the kernel
// has ended all its threads.
inline constexpr Duration state_lock_timeout = std::chrono::seconds(2);

// How long `status` waits for a backend. It must answer while one hangs, since that is when it is needed.
inline constexpr Duration status_timeout = std::chrono::seconds(2);

// The timeout of each call by which `init` tests a server.
inline constexpr Duration probe_timeout = std::chrono::seconds(10);

// How often a progress bar is redrawn, and the time over which its rate is averaged.
inline constexpr Duration progress_redraw_interval = std::chrono::milliseconds(200);
inline constexpr Duration progress_window = std::chrono::seconds(5);

}  // namespace nas::limits
