#include "rules/preforward/file_accesses.hpp"

#include "nas_switch/limits/sites.hpp"

namespace nas::preforward {
namespace {

using accesslog::Operation;

// Merges the rows of one user, file and operation by the minute. The log has one for each second, which is
// more than prediction needs.
Result<FileAccessPage> read_page(const std::string& site, const AskFileAccesses& asked,
                                 accesslog::LogReader& log) {
  const auto rows = log.page({.interval = {.since = asked.since}}, limits::log_rows_per_page);
  FileAccessPage page{.next = rows.records.empty() ? asked.since : rows.records.back().time + Duration(1),
                      .has_more = rows.next.has_value()};
  std::map<std::tuple<std::string_view, std::string_view, Operation, Timestamp>, std::size_t> known;
  for (const auto& row : rows.records) {
    const auto& user = row.source.user;
    if (row.operation == Operation::rename || (asked.users && !asked.users->contains(user))) continue;
    const auto [found, is_new] =
        known.try_emplace({user, row.path, row.operation, std::chrono::floor<std::chrono::minutes>(row.time)},
                          page.accesses.size());
    if (is_new)
      page.accesses.push_back({row.time, user, site, row.path, 0, row.operation == Operation::write});
    auto& access = page.accesses[found->second];
    access.time = row.time;
    access.count += row.count;
  }
  std::ranges::sort(page.accesses, {}, &rules::FileAccess::time);
  return page;
}

}  // namespace

void answer_file_accesses(Sites& sites, SiteLogs& logs) {
  sites.answer<AskFileAccesses>([&](AskFileAccesses asked) {
    return logs.read(std::bind_front(read_page, sites.own(), std::move(asked)));
  });
}

}  // namespace nas::preforward
