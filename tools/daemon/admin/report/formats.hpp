#pragma once

#include "nas_switch/base/json.hpp"
#include "tools/daemon/admin/report/report.hpp"

namespace nas::report {

// To the microsecond.
double in_milliseconds(Duration time);

// One row for each move.
std::string moves_csv(const Report& report);

json::value report_json(const Report& report);

// For a terminal.
std::string report_text(const Report& report);

// Of a site in the document of `status`: "osaka 27 ms", "kyoto down".
std::vector<std::string> links_in_words(const json::value& site);

std::vector<Preforwarded> read_preforwarded(const json::value& status);

// Starts with an empty line. Empty if there are no sites.
std::string preforwarded_text(const std::vector<Preforwarded>& sites);

}  // namespace nas::report
