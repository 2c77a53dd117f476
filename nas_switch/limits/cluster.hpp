#pragma once

#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// The number of catalog changes kept for a site that is behind. A site that is further behind is sent the
// whole catalog.
inline constexpr std::size_t remembered_catalog_changes = 256;

// A read or write of more than this goes over the link's bulk connections.
inline constexpr Bytes bulk_size = 32_KiB;

// The request and the reply of a long call travel in pieces, on the link's bulk connection. A small piece
// uses the other connection, so that it does not wait behind file data.
inline constexpr Bytes peer_piece = 1_MiB;
inline constexpr Bytes peer_small_piece = 64_KiB;

// A long call that is still running is answered "not yet" this often, well within request_timeout.
inline constexpr Duration peer_poll_interval = std::chrono::seconds(5);

// A long call that its caller has not polled for this long is forgotten.
inline constexpr Duration abandoned_call_lifetime = std::chrono::minutes(2);

// A call that does not wait for a broken link checks this often whether the link has failed.
inline constexpr Duration peer_watch_interval = std::chrono::milliseconds(250);

// Replies to other sites' changes that a home keeps in case the link has lost them, at about 600 bytes each.
inline constexpr std::size_t remembered_outcomes = 32'768;

// A request that is told "moved" this often in a row waits a little before each further try.
inline constexpr int quick_redirections = 8;
inline constexpr Duration redirection_pause = std::chrono::milliseconds(20);

// How often a site polls the progress of a move that another site runs.
inline constexpr Duration progress_interval = std::chrono::milliseconds(100);

// Two renames at different sites that wait for each other both back off, for up to this long.
inline constexpr Duration rename_back_off = std::chrono::milliseconds(200);

}  // namespace nas::limits
