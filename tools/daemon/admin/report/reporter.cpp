#include "tools/daemon/admin/report/reporter.hpp"

#include <fmt/format.h>

#include "config/quantities.hpp"
#include "nas_switch/limits/report.hpp"
#include "tools/daemon/admin/report/formats.hpp"
#include "tools/daemon/admin/report/page.hpp"

namespace nas::report {
namespace {

void read_cluster(const json::value& status, Report& report) {
  const auto& cluster = status.at("cluster");
  report.preforwarded = read_preforwarded(status);
  report.etcd = text_at(cluster, "etcd");
  for (const auto& site : status.at("sites").as_array()) {
    if (!site.as_object().contains("state")) continue;
    auto& added =
        report.switches.emplace_back(Switch{text_at(site, "name"), cluster.at("planner") == site.at("name")});
    if (site.as_object().contains("trouble")) added.last_error = text_at(site, "trouble");
    added.links = links_in_words(site);
  }
}

std::uint64_t dropped_in(const json::value& status) {
  if (!status.as_object().contains("cluster")) return count_at(status.at("log"), "dropped");
  std::uint64_t dropped = 0;
  for (const auto& site : status.at("sites").as_array()) {
    if (const auto* log = site.as_object().if_contains("log")) dropped += count_at(*log, "dropped");
  }
  return dropped;
}

std::vector<PlacedDirectory> read_status(const json::value& status, Report& report) {
  report.site = text_at(status, "site");
  for (const auto& problem : status.at("problems").as_array())
    report.warnings.emplace_back(problem.as_string());
  for (const auto& site : status.at("sites").as_array()) report.sites.push_back(text_at(site, "name"));
  for (const auto& backend : status.at("backends").as_array()) {
    auto& health =
        report.backends.emplace_back(BackendHealth{text_at(backend, "name"), text_at(backend, "site")});
    if (backend.as_object().contains("trouble")) health.last_error = text_at(backend, "trouble");
  }
  if (status.as_object().contains("cluster")) read_cluster(status, report);
  if (const auto dropped = dropped_in(status); dropped > 0) {
    report.warnings.push_back(std::to_string(dropped) +
                              " accesses could not be logged, and are missing here");
  }
  std::vector<PlacedDirectory> junctions;
  if (const auto* listed = status.at("junctions").if_array()) {
    for (const auto& junction : *listed) {
      junctions.push_back(
          {text_at(junction, "path"), {text_at(junction, "backend"), text_at(junction, "site")}});
    }
  }
  return junctions;
}

std::string modes_in(const json::value& status) {
  std::set<std::string> modes;
  for (const auto& rule : status.at("rules").at("in_force").as_array()) modes.insert(text_at(rule, "mode"));
  return fmt::format("{}", fmt::join(modes, " and "));
}

Proposals read_plan(const json::value& plan) {
  Proposals proposals;
  for (const auto& move : plan.at("moves").as_array()) {
    proposals.moves.push_back(
        {text_at(move, "path"), text_at(move, "from"), text_at(move, "to"), text_at(move, "reason")});
  }
  for (const auto& stay : plan.at("stays").as_array()) {
    proposals.stays.push_back({text_at(stay, "path"), text_at(stay, "from"), "", text_at(stay, "reason")});
  }
  return proposals;
}

}  // namespace

json::object plan_arguments(bool apply) {
  return {{"apply", apply}, {"path", "/"}, {"most", limits::rows_on_page}};
}

Result<Duration> parse_span(std::string_view text) {
  return text.empty() ? limits::default_report_span : config::parse_duration(text);
}

Async<Report> Reporter::gather(Duration span, Freshness freshness) {
  Report report;
  CO_TRY(const auto status, co_await methods_.at("status")({}));
  auto junctions = read_status(status, report);

  const auto lock = co_await gathering_.acquire();
  const std::size_t ended = std::ranges::count_if(mover_.reports(), has_ended, &MoveReport::state);
  const std::size_t missing =
      std::ranges::count_if(report.switches, [](const Switch& one) { return one.last_error.has_value(); });
  if (freshness == Freshness::exact || !last_ || last_->span != span || last_->moves_ended != ended ||
      last_->sites_missing != missing || last_->good_until < clock_.instant()) {
    CO_TRY(last_, co_await gather_slow_parts(span, std::move(junctions)));
    last_->moves_ended = ended;
    last_->sites_missing = missing;
  }
  report.made = clock_.now();
  report.usage = last_->usage;
  report.proposals = last_->proposals;
  report.proposals.mode = modes_in(status);
  report.warnings.insert(report.warnings.end(), last_->warnings.begin(), last_->warnings.end());
  report.moves = mover_.reports();
  std::erase_if(report.moves, [&](const MoveReport& move) {
    return has_ended(move.state) && report.made - move.ended > span;
  });
  co_return report;
}

Async<Reporter::SlowParts> Reporter::gather_slow_parts(Duration span,
                                                       std::vector<PlacedDirectory> junctions) {
  const auto start = clock_.instant();
  (void)co_await logs_.catch_up();  // Another site's log may have begun earlier than this one.
  const auto now = clock_.now();
  const auto moves = mover_.reports();
  auto began = logs_.own().began().value_or(now);
  if (!moves.empty()) began = std::min(began, moves.front().started);
  const accesslog::Interval interval{now - std::min(span, now - began), now};

  SlowParts slow{.span = span};
  CO_TRY(slow.usage, co_await usage_.read(interval, moves, std::move(junctions)));
  for (const auto& [site, why] : slow.usage.missing)
    slow.warnings.push_back(fmt::format("the accesses through {} are left out: {}", site, why));
  const auto plan = co_await methods_.at("plan")(plan_arguments(false));
  if (plan) slow.proposals = read_plan(*plan);
  if (!plan) slow.warnings.push_back("no proposals: " + plan.error().message());
  slow.good_until = clock_.instant() + (clock_.instant() - start) * limits::report_reuse_factor;
  co_return slow;
}

Async<json::value> Reporter::answer_command(json::object arguments) {
  CO_TRY(const auto span, parse_span(text_at(arguments, "since")));
  CO_TRY(const auto report, co_await gather(span, Freshness::exact));
  co_return json::value{{"json", report_json(report)},
                        {"text", report_text(report)},
                        {"html", html_page(report, PageKind::file)},
                        {"csv", moves_csv(report)}};
}

}  // namespace nas::report
