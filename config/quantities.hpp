#pragma once

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

// Parsers for amounts as people write them. Units may have any letter case and a space before them. Each
// error quotes the text and gives a correct example.

namespace nas::config {

// Parses a number such as "0.5", "1e3" or "-2". The result is always finite.
Result<double> parse_number(std::string_view text);

// Parses a size such as "4096", "10GiB" or "1.5 TB". kB, MB and so on are powers of 1000; KiB and a bare K
// are powers of 1024.
Result<Bytes> parse_size(std::string_view text);

// Parses a rate such as "200Mbit", "1 Gbps", "25MB/s" or "100MiB", and returns bytes per second.
Result<Bytes> parse_rate(std::string_view text);

// Parses a duration such as "90s", "24h", "14 days" or "1h30m". Only 0 may have no unit.
Result<Duration> parse_duration(std::string_view text);

// Formats a duration exactly, so that parse_duration reads it back: "14d", "1h30m", "0s".
std::string format_duration(Duration duration);

}  // namespace nas::config
