#pragma once

#include <cstddef>

#include "nas_switch/base/units.hpp"

namespace nas::limits {

// Changes of the catalog that are kept for a site that is behind. One further behind gets all of it.
inline constexpr std::size_t remembered_catalog_changes = 256;

// A read or write of more than this goes over the link's bulk connections.
inline constexpr Bytes bulk_size = 32_KiB;

// Outcomes kept for a site that lost the link while it waited for them, at about 600 bytes each.
inline constexpr std::size_t remembered_errands = 32'768;
// A call that takes longer is answered "still running", well within the caller's patience.
inline constexpr Duration errand_timeout = std::chrono::seconds(10);

// A request that is told "moved" this often in a row waits a little before each further try.
inline constexpr int quick_redirections = 8;
inline constexpr Duration redirection_pause = std::chrono::milliseconds(20);

// How often a site asks how another site's move is getting on.
inline constexpr Duration progress_interval = std::chrono::milliseconds(100);

// Two renames at different sites that wait for each other both step back, for up to this long.
inline constexpr Duration rename_back_off = std::chrono::milliseconds(200);

}  // namespace nas::limits
