#pragma once

#include <functional>

#include "config/switch_config.hpp"
#include "nas_switch/fs/caller.hpp"
#include "tools/daemon/control/control.hpp"

namespace nas {

// The address from which the demo's Osaka client connects. On loopback, the source address decides a client's
// site.
inline constexpr std::string_view demo_osaka_address = "127.0.2.1";

// Simulates two teams at work on the demo's switch, lets the rule move a directory, and checks that no client
// could tell. Returns the move as `plan --apply` shows it.
Result<json::value> give_tour(const config::SwitchConfig& config, std::uint16_t nfs_port, const Caller& user,
                              const std::function<void(const std::string&)>& say);

}  // namespace nas
