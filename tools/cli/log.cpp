#include <deque>

#include <fmt/format.h>

#include "accesslog/log_reader.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "nas_switch/limits/access_log.hpp"
#include "rules/trace.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/selected_log.hpp"

namespace nas {
namespace {

using accesslog::Record;

json::value describe(const Record& record) {
  const auto path_or_null = [](const std::string& path) {
    return path.empty() ? json::value() : json::value(json::string(path));
  };
  return {{"time", rules::format_time(record.time)},
          {"client", record.source.client},
          {"site", record.source.site},
          {"user", record.source.user},
          {"backend", record.source.backend},
          {"local", record.source.is_local()},
          {"op", name_of(record.operation)},
          {"path", path_or_null(record.path)},
          {"to", path_or_null(record.to)},
          {"count", record.count},
          {"bytes", record.bytes.count()}};
}

Outcome<> print_json(Invocation& invocation, SelectedLog& log) {
  return invocation.answer_with_list([&](const Invocation::AddItem& add) {
    return log.for_each([&](const Record& record) { add(describe(record)); });
  });
}

Outcome<> print_csv(SelectedLog& log) {
  fmt::print("{}", rules::trace_header());
  return log.for_each([](const Record& record) { fmt::print("{}", rules::trace_line(record)); });
}

Outcome<> print_table(SelectedLog& log) {
  std::deque<Record> latest;
  std::uint64_t rows = 0;
  ENSURE(log.for_each([&](const Record& record) {
    latest.push_back(record);
    if (++rows > limits::log_rows_shown) latest.pop_front();
  }));
  TextTable table({"TIME", "CLIENT", "SITE", "USER", "BACKEND", "OP", ">COUNT", ">BYTES", "PATH"});
  for (const auto& [time, source, operation, path, to, count, bytes] : latest) {
    table.add({rules::format_time(std::chrono::floor<std::chrono::seconds>(time)), source.client, source.site,
               source.user, source.backend, std::string(name_of(operation)), std::to_string(count),
               format_size(bytes), (path.empty() ? "(unknown)" : path) + (to.empty() ? "" : " -> " + to)});
  }
  fmt::print("{}", rows == 0 ? "No accesses.\n" : table.text());
  if (rows > latest.size())
    fmt::print("\nThese are the last {} of {}; --csv and --json give all.\n", latest.size(),
               counted(rows, "row"));
  return {};
}

Outcome<> show_log(Invocation& invocation) {
  if (invocation.has("--csv") && invocation.wants_json()) return bad_usage("give either --csv or --json");
  TRY(auto log, SelectedLog::open(invocation));
  if (invocation.wants_json()) return print_json(invocation, log);
  return invocation.has("--csv") ? print_csv(log) : print_table(log);
}

}  // namespace

Command log_command() {
  auto options = SelectedLog::options();
  options.push_back({"--csv", "Write a trace, which `simulate` reads"});
  return {"log", "Show the access log, up to this instant", options, show_log};
}

}  // namespace nas
