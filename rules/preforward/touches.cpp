#include "rules/preforward/touches.hpp"

#include "nas_switch/limits/sites.hpp"

namespace nas::preforward {
namespace {

using accesslog::Operation;

// Merges the rows of one user, file and operation by the minute. The log has one for each second, which is
// more than prediction needs.
Result<TouchPage> read_page(const std::string& site, const AskTouches& asked, accesslog::LogReader& log) {
  const auto rows = log.page({.interval = {.since = asked.since}}, limits::log_rows_per_page);
  TouchPage page{.next = rows.records.empty() ? asked.since : rows.records.back().time + Duration(1),
                 .has_more = rows.next.has_value()};
  std::map<std::tuple<std::string_view, std::string_view, Operation, Timestamp>, std::size_t> known;
  for (const auto& row : rows.records) {
    const auto& user = row.source.user;
    if (row.operation == Operation::rename || (asked.users && !asked.users->contains(user))) continue;
    const auto [found, is_new] =
        known.try_emplace({user, row.path, row.operation, std::chrono::floor<std::chrono::minutes>(row.time)},
                          page.touches.size());
    if (is_new)
      page.touches.push_back({row.time, user, site, row.path, 0, row.operation == Operation::write});
    auto& touch = page.touches[found->second];
    touch.time = row.time;
    touch.count += row.count;
  }
  std::ranges::sort(page.touches, {}, &rules::Touch::time);
  return page;
}

}  // namespace

void answer_touches(Sites& sites, SiteLogs& logs) {
  sites.answer<AskTouches>(
      [&](AskTouches asked) { return logs.read(std::bind_front(read_page, sites.own(), std::move(asked))); });
}

}  // namespace nas::preforward
