#pragma once

#include "tools/daemon/admin/report/report.hpp"

namespace nas::report {

enum class Audience : std::uint8_t {
  file,    // One file that needs nothing else, and has no script.
  reader,  // Refreshes itself through /dashboard.js.
  admin,   // Also has buttons.
};

std::string html_page(const Report& report, Audience audience);

std::string_view dashboard_script();

}  // namespace nas::report
