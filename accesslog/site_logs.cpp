#include "accesslog/site_logs.hpp"

#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/sites.hpp"

namespace nas {
namespace {

using accesslog::LogReader;

struct AskRenameFeed {
  static constexpr std::string_view procedure = "rename-feed";
  static constexpr auto traits = control_procedure;
  using Reply = accesslog::RenameFeed;
  Timestamp after;
};

Async<> record_failure(Async<> task, Result<>* outcome) {
  if (auto ended = co_await std::move(task); !ended) *outcome = std::move(ended);
  co_return Result<>();
}

}  // namespace

SiteLogs::SiteLogs(Executor executor, Clock& clock, Sites& sites, accesslog::AccessLog& log)
    : sites_(sites), log_(log), stopping_(clock), tasks_(std::move(executor)) {
  sites.answer<AskRenameFeed>(
      [this](AskRenameFeed asked) { return log_.rename_feed(asked.after, limits::log_rows_per_page); });
  sites.answer<AskTraffic>([this](AskTraffic) {
    return log_.read([](LogReader& reader) { return Result<AskTraffic::Reply>(reader.traffic({})); });
  });
  sites.answer<AskRecords>([this](const AskRecords& asked) {
    return read([asked](LogReader& reader) {
      return Result<AskRecords::Reply>(reader.page(asked.selection, limits::log_rows_per_page));
    });
  });
  if (sites.is_cluster()) tasks_.spawn(poll_feeds());
}

Task<> SiteLogs::stop() {
  stopping_.raise();
  return tasks_.join();
}

// Errors are ignored here, since `status` reports an unreachable site.
Task<> SiteLogs::poll_feeds() {
  while (co_await stopping_.pause(limits::log_rename_feed_interval)) (void)co_await catch_up();
}

Async<> SiteLogs::catch_up() {
  const auto others = sites_.others();
  Result<> outcome;
  CO_ENSURE(co_await for_each_index(others.size(), others.size(), [&](std::size_t index) {
    return record_failure(fetch_feed(others[index]), &outcome);
  }));
  co_return outcome;
}

Async<> SiteLogs::fetch_feed(std::string site) {
  for (bool has_more = true; has_more;) {
    CO_TRY(const auto after, co_await log_.feed_position(site));
    CO_TRY(auto rename_feed, co_await sites_.ask(site, AskRenameFeed{after}, limits::request_timeout));
    has_more = rename_feed.has_more;
    CO_ENSURE(co_await log_.apply_feed(site, std::move(rename_feed)));
  }
  co_return Result<>();
}

}  // namespace nas
