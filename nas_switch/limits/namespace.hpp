#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The longest backend handle that fits into a client handle. ESXi accepts at most 56 bytes, and our encoding
// adds 11.
inline constexpr std::size_t max_backend_handle = 45;

// Entries in each cache of the forwarding and handle tables: about 15 MiB each. A miss costs one
// indexed read of SQLite.
inline constexpr std::size_t cached_forwards = 65'536;

// The cookies of long listings for which the switch remembers where they came from, at about 40 bytes each.
inline constexpr std::size_t remembered_cookies = 262'144;

// Directories whose name, or whose backend's listing verifier, is remembered.
inline constexpr std::size_t remembered_directories = 16'384;

// A listing waits this long for a junction's attributes, so that one slow backend cannot hold it up.
inline constexpr Duration junction_timeout = std::chrono::milliseconds(250);

// PATH_MAX allows no deeper tree, so a longer walk upwards has met a loop.
inline constexpr std::size_t max_depth = 2048;

// The pause between tries at a backend or a catalog that did not answer.
inline constexpr Duration retry_pause = std::chrono::milliseconds(500);

// Retries of a clean-up step after the point of no return, where giving up would leave something behind for
// good.
inline constexpr int retries_after_errors = 3;

// A request in a backend's root directory waits for a new check of the backend's identity if the last is
// older than this. A check takes three requests, which is too many to make every time.
inline constexpr Duration root_check_lifetime = std::chrono::seconds(1);

// How long a start waits for the backends to reveal that the state folder is out of date. If one reveals that
// later, the running switch stops serving.
inline constexpr Duration startup_timeout = std::chrono::seconds(2);

}  // namespace nas::limits
