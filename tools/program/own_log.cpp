#include "tools/program/own_log.hpp"

#include <fmt/format.h>

#include "config/quantities.hpp"
#include "nas_switch/base/text.hpp"
#include "rules/times.hpp"
#include "tools/command/table.hpp"
#include "tools/program/arguments.hpp"

namespace nas {
namespace {

Outcome<Timestamp> time_argument(const Invocation& invocation, const std::string& option,
                                 Timestamp otherwise) {
  if (!invocation.has(option)) return otherwise;
  const auto text = invocation.value(option);
  if (const auto ago = config::parse_duration(text); ago && text != "0")
    return std::chrono::system_clock::now() - *ago;
  rules::TimeReader reader(rules::DateOrder::day_first);
  if (const auto time = reader.read(text); time && !reader.has_used_order()) return *time;
  return bad_usage(fmt::format(
      "{}: '{}' is not a time; write one like 2024-01-31T09:30:00Z, or how long ago, like 2h", option, text));
}

}  // namespace

std::vector<Option> OwnLog::options() {
  return {{"--path", "Only this file or directory, and what is below it", "PATH"},
          {"--since", "From this time (2024-01-31T09:30:00Z), or this long ago (2h)", "TIME"},
          {"--until", "Up to this time", "TIME"}};
}

Outcome<OwnLog> OwnLog::open(Invocation& invocation) {
  accesslog::Selection selection;
  if (invocation.has("--path")) {
    TRY(selection.path, path_argument(invocation.value("--path")));
  }
  TRY(selection.interval.since, time_argument(invocation, "--since", Timestamp::min()));
  TRY(selection.interval.until, time_argument(invocation, "--until", Timestamp::max()));
  TRY(const auto config, invocation.config());

  if (const auto health = invocation.ask("flush_log"); health && !text_at(*health, "trouble").empty()) {
    fmt::print(stderr, "nas-switch: {} not written yet: {}\n",
               counted(count_at(*health, "waiting"), "access is", "accesses are"),
               printable(text_at(*health, "trouble")));
  }
  TRY(auto reader, accesslog::LogReader::open(config.state_dir));
  if (const auto dropped = reader.dropped(); dropped > 0)
    fmt::print(stderr, "nas-switch: the log has had to drop {}\n", counted(dropped, "access", "accesses"));
  return OwnLog(std::move(reader), std::move(selection));
}

Outcome<> OwnLog::for_each(const std::function<void(const accesslog::Record&)>& visit) {
  ENSURE(sqlite::guarded([&]() -> Result<> {
    reader_.for_each_record(selection_, visit);
    return {};
  }));
  return {};
}

}  // namespace nas
