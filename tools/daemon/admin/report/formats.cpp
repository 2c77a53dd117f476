#include "tools/daemon/admin/report/formats.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "nas_switch/http/syntax.hpp"
#include "rules/csv.hpp"

namespace nas::report {
namespace {

json::value or_null(std::optional<double> share) {
  return share ? json::value(std::round(*share * 10'000) / 10'000) : nullptr;
}

json::object with_volume(json::object object, const accesslog::Volume& volume) {
  object.insert({{"reads", volume.reads},
                 {"writes", volume.writes},
                 {"bytes", volume.bytes.count()},
                 {"local_share", or_null(local_share_of(volume))}});
  return object;
}

json::array decisions(const std::vector<Decision>& all) {
  json::array list;
  for (const auto& [path, from, to, reason] : all)
    list.push_back({{"path", path}, {"from", from}, {"to", to}, {"reason", reason}});
  return list;
}

// These fields are also the columns of the CSV.
json::object move_fields(const Report& report, const MoveReport& move) {
  return {{"id", raw(move.id)},
          {"path", move.path},
          {"from", move.from},
          {"to", move.to},
          {"state", name_of(move.state)},
          {"started", http::format_iso_date(move.started)},
          {"files", move.files},
          {"bytes", move.bytes.count()},
          {"duration_ms", duration_of(move, report.made) / std::chrono::milliseconds(1)},
          {"pause_ms", in_milliseconds(move.pause)},
          {"local_share_before", or_null(report.local_before(move.id))},
          {"local_share_after", or_null(report.local_after(move.id))},
          {"source", name_of(move.source)},
          {"reason", move.reason},
          {"message", move.message}};
}

std::string cell(const json::value& value) {
  if (value.is_string()) return printable(value.get_string());
  if (value.is_null()) return "";
  return value.is_double() ? fmt::to_string(value.get_double())
                           : std::to_string(value.to_number<std::int64_t>());
}

}  // namespace

double in_milliseconds(Duration time) {
  return std::round(time / std::chrono::duration<double, std::micro>(1)) / 1000;
}

std::vector<std::string> links_in_words(const json::value& site) {
  std::vector<std::string> words;
  if (!site.as_object().contains("links")) return words;
  for (const auto& link : site.at("links").as_array()) {
    words.push_back(link.as_object().contains("trouble")
                        ? text_at(link, "to") + " down"
                        : fmt::format("{} {:.1f} ms", text_at(link, "to"), number_at(link, "round_trip_ms")));
  }
  return words;
}

std::vector<Preforwarded> read_preforwarded(const json::value& status) {
  std::vector<Preforwarded> sites;
  for (const auto& site : status.at("sites").as_array()) {
    const auto* totals = site.as_object().if_contains("preforward");
    if (totals == nullptr || (!totals->at("on").as_bool() && count_at(*totals, "bytes_sent") == 0)) continue;
    sites.push_back({text_at(site, "name"), Bytes(count_at(*totals, "bytes_sent")),
                     Bytes(count_at(*totals, "bytes_used")), Bytes(count_at(*totals, "bytes_wasted")),
                     count_at(*totals, "files_waiting"), count_at(*totals, "files_left_out")});
  }
  return sites;
}

std::string preforwarded_text(const std::vector<Preforwarded>& sites) {
  if (sites.empty()) return "";
  TextTable table({"PRE-FORWARDED TO", ">SENT", ">USED", ">SHARE", ">WASTED", ">FILES WAITING", ">LEFT OUT"});
  for (const auto& one : sites) {
    table.add({one.site, format_size(one.sent), format_size(one.used), percent(one.used_share()),
               format_size(one.wasted), std::to_string(one.files_waiting),
               std::to_string(one.files_left_out)});
  }
  return "\n" + table.text();
}

std::string moves_csv(const Report& report) {
  std::vector<std::string> cells;
  for (const auto& field : move_fields(report, {})) cells.emplace_back(field.key());
  auto text = rules::csv_row(cells);
  for (const auto& move : report.moves) {
    cells.clear();
    for (const auto& field : move_fields(report, move)) cells.push_back(cell(field.value()));
    text += rules::csv_row(cells);
  }
  return text;
}

json::value report_json(const Report& report) {
  const auto& usage = report.usage;
  auto document = with_volume({{"site", report.site},
                               {"since", http::format_iso_date(usage.interval.since)},
                               {"until", http::format_iso_date(report.made)}},
                              usage.total());
  document["warnings"] = json::array(report.warnings.begin(), report.warnings.end());
  const auto list = [&](const char* key, const auto& items, auto describe) {
    auto& array = document[key].emplace_array();
    for (const auto& item : items) array.push_back(describe(item));
  };
  if (!report.switches.empty())
    list("sites_missing", usage.missing, [](const auto& site) { return json::string(site.first); });
  list("over_time", usage.over_time, [](const auto& step) {
    return with_volume({{"time", http::format_iso_date(step.start)}}, step.volume);
  });
  list("traffic", usage.traffic, [](const auto& flow) {
    return with_volume({{"site", flow.site}, {"backend_site", flow.backend_site}}, flow.volume);
  });
  list("users", usage.users,
       [](const auto& user) { return with_volume({{"site", user.site}, {"user", user.user}}, user.volume); });
  list("directories", usage.directories, [](const Directory& directory) {
    json::object by_site;
    for (const auto& [site, volume] : directory.by_site) by_site[site] = with_volume({}, volume);
    return json::object{{"path", directory.path},
                        {"backend", directory.place.backend},
                        {"site", directory.place.site},
                        {"junction", directory.junction},
                        {"by_site", std::move(by_site)}};
  });
  list("preforward", report.preforwarded, [](const Preforwarded& one) {
    return json::object{{"site", one.site},
                        {"bytes_sent", one.sent.count()},
                        {"bytes_used", one.used.count()},
                        {"bytes_wasted", one.wasted.count()},
                        {"used_share", or_null(one.used_share())}};
  });
  document["proposals"] = decisions(report.proposals.moves);
  list("moves", report.moves, [&](const MoveReport& move) { return move_fields(report, move); });
  return document;
}

std::string report_text(const Report& report) {
  const auto total = report.usage.total();
  auto text = fmt::format("Since {}: {}", http::format_iso_date(report.usage.interval.since),
                          counted(total.accesses(), "access", "accesses"));
  text += total.accesses() > 0 ? fmt::format(", {} served locally.\n", percent(total.local_share())) : ".\n";
  for (const auto& warning : report.warnings) text += fmt::format("Warning: {}\n", printable(warning));
  const auto preforwarded = preforwarded_text(report.preforwarded);
  if (report.moves.empty()) return text + "Nothing has moved in this time.\n" + preforwarded;
  TextTable table(
      {">ID", "PATH", "FROM", "TO", "STATE", ">SIZE", ">TOOK", ">PAUSE", ">LOCAL BEFORE", ">AFTER"});
  for (const auto& move : report.moves) {
    table.add({std::to_string(raw(move.id)), move.path, move.from, move.to, std::string(name_of(move.state)),
               format_size(move.bytes), format_elapsed(duration_of(move, report.made)),
               format_elapsed(move.pause), percent(report.local_before(move.id)),
               percent(report.local_after(move.id))});
  }
  return text + "\n" + table.text() + preforwarded;
}

}  // namespace nas::report
