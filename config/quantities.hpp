#pragma once

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

// Amounts as people write them. Units may have any letter case and a space before them. Each error quotes
// the text and shows a right one.

namespace nas::config {

// "0.5", "1e3", "-2". Never infinite.
Result<double> parse_number(std::string_view text);

// "4096", "10GiB", "1.5 TB". kB, MB and so on are powers of 1000; KiB, and a bare K, of 1024.
Result<Bytes> parse_size(std::string_view text);

// In bytes per second: "200Mbit", "1 Gbps", "25MB/s", "100MiB".
Result<Bytes> parse_rate(std::string_view text);

// "90s", "24h", "14 days", "1h30m". Only 0 needs no unit.
Result<Duration> parse_duration(std::string_view text);

// Exact, and readable by parse_duration: "14d", "1h30m", "0s".
std::string format_duration(Duration duration);

}  // namespace nas::config
