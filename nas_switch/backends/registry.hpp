#pragma once

#include "nas_switch/backends/kind.hpp"

// The kinds of backend that kinds.inc lists. Any thread may call these.
namespace nas::backends {

#define NAS_BACKEND(name) const Kind& name##_kind();
#include "nas_switch/backends/kinds.inc"
#undef NAS_BACKEND

const std::vector<const Kind*>& all_kinds();

// An example of each kind's URL, as in "nfs://HOST/EXPORT, file:///FOLDER or smb://HOST/SHARE".
std::string example_urls();

// Has the URL read by the kind that its scheme names. Relative paths start at `base`. No I/O.
Result<ParsedUrl> parse_url(std::string_view url, const std::filesystem::path& base);

// See Kind::check_url.
Result<> check_url(const ParsedUrl& address);

// The settings for the driver of a backend that the switch serves.
DriverSettings driver_settings(const Executor& executor, Clock& clock, const std::string& name,
                               const ParsedUrl& address, const std::filesystem::path& state_dir);

// A driver with which `init` can look at a backend before there is a state folder. Not for a pool.
Result<std::unique_ptr<Driver>> make_stateless_driver(const Executor& executor, Clock& clock,
                                                      const std::string& name, const ParsedUrl& address);

}  // namespace nas::backends
