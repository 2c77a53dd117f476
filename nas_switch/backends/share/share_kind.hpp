#pragma once

#include "nas_switch/backends/kind.hpp"
#include "nas_switch/backends/share/share_driver.hpp"

// What smb:// and dav:// have in common as kinds of backend. See backends::Kind for each function's promise.
namespace nas::share {

Result<backends::ParsedUrl> parse_kind_url(std::string_view url, const std::filesystem::path& base);
Result<std::unique_ptr<Driver>> make_kind_driver(const Connect& connect,
                                                 const backends::DriverSettings& settings);
Result<std::unique_ptr<Driver>> make_stateless_driver(const Connect& connect,
                                                      const backends::DriverSettings& settings);

// Makes and removes one empty file, since nothing else shows whether the switch may write.
Result<backends::ProbeReport> probe_share(const Connect& connect, const backends::ParsedUrl& address);

}  // namespace nas::share
