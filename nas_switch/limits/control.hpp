#pragma once

#include <chrono>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// A request holds a few paths and names.
inline constexpr Bytes max_control_request = 1_MiB;

// Before accepting again when the process is out of descriptors.
inline constexpr Duration control_accept_pause = std::chrono::milliseconds(100);

// A switch that was just killed holds its state folder until the kernel has ended all its threads.
inline constexpr Duration state_lock_timeout = std::chrono::seconds(2);

// `status` must answer while a backend hangs, since that is when it is needed.
inline constexpr Duration status_timeout = std::chrono::seconds(2);

// For each call by which `init` tries a server out.
inline constexpr Duration probe_timeout = std::chrono::seconds(10);

// How often a progress bar is redrawn, and over how long its rate is taken.
inline constexpr Duration progress_interval = std::chrono::milliseconds(200);
inline constexpr Duration progress_window = std::chrono::seconds(5);

}  // namespace nas::limits
