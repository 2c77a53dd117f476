#include "tools/cli/selected_log.hpp"

#include <fmt/format.h>

#include "accesslog/site_logs.hpp"
#include "config/quantities.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "rules/times.hpp"
#include "tools/cli/arguments.hpp"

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

// A cursor over one site's log, which it fetches through the running switch a page at a time.
class SitePages {
 public:
  SitePages(Invocation& invocation, std::string site, accesslog::Selection selection)
      : invocation_(&invocation), site_(std::move(site)), selection_(std::move(selection)) {
    page_.next = selection_.interval.since;
  }

  // Fetches the next page if necessary, so that current() is null only at the end of the log.
  Outcome<> fill() {
    if (current() != nullptr || !page_.next) return {};
    selection_.interval.since = *page_.next;
    TRY(const auto answer,
        invocation_->ask("log.page", {{"site", site_}, {"question", peer::encode(AskRecords{selection_})}}));
    TRY(page_, peer::decode<accesslog::RecordPage>(Slice(std::string(answer.as_string()))));
    taken_ = 0;
    return {};
  }

  const accesslog::Record* current() const {
    return taken_ < page_.records.size() ? &page_.records[taken_] : nullptr;
  }
  void advance() { ++taken_; }

 private:
  Invocation* invocation_;
  std::string site_;
  accesslog::Selection selection_;
  accesslog::RecordPage page_;
  std::size_t taken_ = 0;
};

// Merges the sites' logs by time. Another site that is unreachable from the start is left out with a warning,
// but one that is lost halfway is an error.
Outcome<> merge_logs(Invocation& invocation, const config::Words& sites,
                     const accesslog::Selection& selection,
                     const std::function<void(const accesslog::Record&)>& visit) {
  std::vector<SitePages> logs;
  for (const auto& site : sites) {
    SitePages log(invocation, site, selection);
    const auto filled = log.fill();
    if (!filled && site == sites.front()) return filled;
    if (!filled) {
      fmt::print(stderr, "nas-switch: the accesses through {} are left out: {}\n", printable(site),
                 printable(filled.error().message));
    }
    if (log.current() != nullptr) logs.push_back(std::move(log));
  }
  while (!logs.empty()) {
    const auto oldest =
        std::ranges::min_element(logs, {}, [](const auto& log) { return log.current()->time; });
    visit(*oldest->current());
    oldest->advance();
    ENSURE(oldest->fill());
    if (oldest->current() == nullptr) logs.erase(oldest);
  }
  return {};
}

}  // namespace

std::vector<Option> SelectedLog::options() {
  return {{"--path", "Only this file or directory, and what is below it", "PATH"},
          {"--since", "From this time (2024-01-31T09:30:00Z), or this long ago (2h)", "TIME"},
          {"--until", "Up to this time", "TIME"}};
}

Outcome<SelectedLog> SelectedLog::open(Invocation& invocation) {
  accesslog::Selection selection;
  if (invocation.has("--path")) {
    TRY(selection.path, path_argument(invocation.value("--path")));
  }
  TRY(selection.interval.since, time_argument(invocation, "--since", Timestamp::min()));
  TRY(selection.interval.until, time_argument(invocation, "--until", Timestamp::max()));
  TRY(const auto config, invocation.config());

  const auto health = invocation.ask("flush_log");
  config::Words sites;
  if (health && health->as_object().contains("sites")) {
    for (const auto& site : health->at("sites").as_array()) sites.emplace_back(site.as_string());
  }
  if (!health && config.cluster)
    fmt::print(stderr, "nas-switch: the switch is not running, so the other sites' accesses are left out\n");
  if (health && !text_at(*health, "trouble").empty()) {
    fmt::print(stderr, "nas-switch: {} not written yet: {}\n",
               counted(count_at(*health, "waiting"), "access is", "accesses are"),
               printable(text_at(*health, "trouble")));
  }
  TRY(auto reader, accesslog::LogReader::open(config.state_dir));
  if (const auto dropped = reader.dropped(); dropped > 0)
    fmt::print(stderr, "nas-switch: the log has had to drop {}\n", counted(dropped, "access", "accesses"));
  return SelectedLog(invocation, std::move(reader), std::move(selection), std::move(sites));
}

Outcome<> SelectedLog::for_each(const std::function<void(const accesslog::Record&)>& visit) {
  if (!sites_.empty()) return merge_logs(*invocation_, sites_, selection_, visit);
  ENSURE(sqlite::guarded([&]() -> Result<> {
    reader_.for_each_record(selection_, visit);
    return {};
  }));
  return {};
}

}  // namespace nas
