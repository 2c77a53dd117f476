#pragma once

#include "tools/daemon/admin/report/html.hpp"
#include "tools/daemon/admin/report/report.hpp"

namespace nas::report {

// The share of local accesses over time, with a mark at each move, as SVG.
Html local_share_chart(const Report& report);

}  // namespace nas::report
