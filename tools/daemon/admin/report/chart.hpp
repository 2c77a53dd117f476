#pragma once

#include "tools/daemon/admin/report/html.hpp"
#include "tools/daemon/admin/report/report.hpp"

namespace nas::report {

// Draws the share of local accesses over time as SVG, with a mark at each move.
Html local_share_chart(const Report& report);

}  // namespace nas::report
