#pragma once

#include "nas_switch/base/json.hpp"
#include "tools/daemon/admin/report/report.hpp"

namespace nas::report {

// The time in milliseconds, rounded to the microsecond.
double in_milliseconds(Duration time);

// The report's moves as CSV, with one row for each.
std::string moves_csv(const Report& report);

json::value report_json(const Report& report);

// The report as plain text for a terminal.
std::string report_text(const Report& report);

// Describes the links of one site in the document of `status`, like "osaka 27 ms" or "kyoto down".
std::vector<std::string> links_in_words(const json::value& site);

std::vector<Preforwarded> read_preforwarded(const json::value& status);

// The table of pre-forwarding totals, preceded by a blank line. It is empty if there are no sites.
std::string preforwarded_text(const std::vector<Preforwarded>& sites);

}  // namespace nas::report
