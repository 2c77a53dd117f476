#pragma once

#include "nas_switch/backends/kind.hpp"
#include "nas_switch/backends/pool/settings.hpp"

namespace nas::pool {

// The driver for a pool of the config. A pool has members in place of a URL, so this stands for
// Kind::make_driver. Each pool's rebalance may copy `bytes_per_second`, whatever moves and other pools do.
std::unique_ptr<Driver> make_pool_driver(const backends::DriverSettings& driver,
                                         std::vector<Settings::Member> members, Keying keying,
                                         std::optional<Bytes> bytes_per_second);

}  // namespace nas::pool
