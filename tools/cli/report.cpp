#include "tools/cli/report.hpp"

#include <cstring>
#include <fstream>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "tools/daemon/admin/report/reporter.hpp"

namespace nas {
namespace {

Outcome<> write_file(const std::string& path, std::string_view content) {
  std::ofstream file(path, std::ios::binary);
  file << content;
  file.close();
  if (file) return {};
  return fail(
      Failure(Exit::failed, fmt::format("cannot write {}: {}", printable(path), std::strerror(errno))));
}

Outcome<> run_report(Invocation& invocation) {
  ENSURE(from_user(report::parse_span(invocation.value("--since"))));
  TRY(const auto forms, invocation.ask("report", {{"since", invocation.value("--since")}}));
  auto text = text_at(forms, "text");
  for (const std::string form : {"html", "csv"}) {
    if (!invocation.has("--" + form)) continue;
    const auto path = invocation.value("--" + form);
    ENSURE(write_file(path, text_at(forms, form)));
    text += fmt::format("Wrote {}\n", printable(path));
  }
  invocation.answer(forms.at("json"), [&](const json::value&) { fmt::print("{}", text); });
  return {};
}

}  // namespace

Command report_command() {
  return {"report",
          "Show what has moved, and what it gained",
          {{"--html", "Also write the dashboard as one file", "FILE"},
           {"--csv", "Also write the moves as a table", "FILE"},
           {"--since", "How far back to look (default: 30d)", "DURATION"}},
          run_report};
}

}  // namespace nas
