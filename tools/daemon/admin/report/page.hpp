#pragma once

#include "tools/daemon/admin/report/report.hpp"

namespace nas::report {

enum class PageKind : std::uint8_t {
  file,    // A self-contained file without scripts.
  reader,  // A live page that refreshes itself through /dashboard.js.
  admin,   // A live page that also has buttons to act with.
};

std::string html_page(const Report& report, PageKind page_kind);

std::string_view dashboard_script();

}  // namespace nas::report
