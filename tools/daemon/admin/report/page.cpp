#include "tools/daemon/admin/report/page.hpp"

#include "nas_switch/base/text_table.hpp"
#include "nas_switch/limits/report.hpp"
#include "tools/daemon/admin/report/assets.hpp"
#include "tools/daemon/admin/report/chart.hpp"

namespace nas::report {
namespace {

constexpr std::size_t site_colours = 6;

std::string accesses(std::uint64_t count) { return counted(count, "access", "accesses"); }

std::string time_of(Timestamp time) {
  auto text = http::format_iso_date(time).substr(0, 16);
  std::ranges::replace(text, 'T', ' ');
  return text;
}

Html section(std::string_view id, std::string_view title, const Html& body, const Html& aside = {}) {
  return Html(R"(<section id="{}"><header><h2>{}</h2>{}</header>{}</section>)", id, title, aside, body);
}

Html nothing(std::string_view why) { return Html(R"(<p class="empty">{}</p>)", why); }

// A heading that starts with '>' marks a column of numbers.
Html table(const std::vector<std::string>& headings, const Html& rows) {
  Html head;
  for (const auto& heading : headings) {
    head += heading.starts_with('>') ? Html(R"(<th class="number">{}</th>)", heading.substr(1))
                                     : Html("<th>{}</th>", heading);
  }
  return Html(R"(<div class="scroll"><table><thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>)", head,
              rows);
}

Html tile(std::string_view name, std::string_view value, std::string_view detail) {
  return Html(R"(<div class="tile"><span>{}</span><strong>{}</strong><small>{}</small></div>)", name, value,
              detail);
}

// Renders the body of the dashboard, with one function for each section.
class Page {
 public:
  Page(const Report& report, PageKind page_kind)
      : report_(report), usage_(report.usage), page_kind_(page_kind) {}

  Html body() const {
    Html notes;
    for (const auto& warning : report_.warnings) notes += Html(R"(<p class="note warning">{}</p>)", warning);
    return Html(R"(<main>{}{}<div class="tiles">{}</div>{}{}{}<div class="pair">{}{}</div>{}{}{}{}</main>)",
                masthead(), notes, tiles(), switches(), running_moves(), local_share(), traffic(), users(),
                directories(), preforwarding(), proposals(), past_moves());
  }

 private:
  Html masthead() const {
    Html ranges;
    if (page_kind_ != PageKind::file) {
      ranges = Html(
          R"(<nav><a href="?since=24h">Day</a><a href="?since=7d">Week</a><a href="?since=30d">Month</a>)"
          R"(<a href="?since=365d">Year</a><a href="report.csv">CSV</a></nav>)");
    }
    return Html(
        R"(<header class="masthead"><h1>nas-switch <span>{}</span></h1><p>{} to {} UTC</p>{}</header>)",
        report_.site, time_of(usage_.interval.since), time_of(report_.made), ranges);
  }

  Html tiles() const {
    const auto total = usage_.total();
    std::size_t done = 0;
    Bytes moved;
    Duration longest_pause{};
    for (const auto& move : report_.moves) {
      if (!has_committed(move.state)) continue;
      ++done;
      moved += move.bytes;
      longest_pause = std::max(longest_pause, move.pause);
    }
    const auto healthy =
        std::ranges::count_if(report_.backends, [](const auto& backend) { return !backend.last_error; });
    auto all = tile("Served locally", percent(local_share_of(total)), "of " + accesses(total.accesses()));
    all += tile("Read and written", format_size(total.bytes),
                counted(total.reads, "read") + ", " + counted(total.writes, "write"));
    all += tile(
        "Moves done", std::to_string(done),
        done == 0 ? "none yet" : format_size(moved) + ", longest pause " + format_elapsed(longest_pause));
    all += tile("Backends up", fmt::format("{} of {}", healthy, report_.backends.size()),
                "at " + counted(report_.sites.size(), "site"));
    return all;
  }

  Html local_share() const {
    if (usage_.over_time.empty())
      return section(
          "local-share", "Local access",
          nothing("No reads or writes were logged in this time. Mount the switch and use some files."));
    return section(
        "local-share", "Local access", local_share_chart(report_),
        Html(
            R"(<p class="legend"><i class="local"></i>at the client's site <i class="remote"></i>at another <i class="mark"></i>a move</p>)"));
  }

  std::size_t colour_of(std::string_view site) const {
    return static_cast<std::size_t>(std::ranges::find(report_.sites, site) - report_.sites.begin()) %
           site_colours;
  }

  Html site(std::string_view name) const {
    return Html(R"(<span class="site"><i class="s{}"></i>{}</span>)", colour_of(name), name);
  }

  Html switches() const {
    if (report_.switches.empty()) return {};
    Html rows;
    for (const auto& one : report_.switches) {
      Html backends;
      for (const auto& backend : report_.backends) {
        if (backend.site == one.site)
          backends +=
              Html(R"(<span class="{}">{}</span> )", backend.last_error ? "failed" : "", backend.name);
      }
      rows += Html(R"(<tr><td>{}</td><td class="{}">{}</td><td>{}</td><td class="quiet">{}</td></tr>)",
                   site(one.site), one.last_error ? "failed" : "",
                   one.last_error ? "missing"
                   : one.plans    ? "up, and plans"
                                  : "up",
                   backends, fmt::format("{}", fmt::join(one.links, ", ")));
    }
    return section("sites", "Sites", table({"Site", "Switch", "Backends", "Round trips"}, rows),
                   Html(R"(<p class="legend">etcd is <b>{}</b></p>)", report_.etcd));
  }

  Html traffic() const {
    if (usage_.traffic.empty())
      return section("traffic", "Traffic between sites", nothing("No traffic yet."));
    std::set<std::string> sites(report_.sites.begin(), report_.sites.end());
    for (const auto& flow : usage_.traffic) sites.insert({flow.site, flow.backend_site});
    std::vector<std::string> headings{"Clients at"};
    for (const auto& name : sites) headings.push_back(">Data at " + name);
    Html rows;
    for (const auto& from : sites) {
      Html cells;
      for (const auto& to : sites) {
        const auto flow = std::ranges::find_if(
            usage_.traffic, [&](const auto& one) { return one.site == from && one.backend_site == to; });
        cells += flow == usage_.traffic.end()
                     ? Html(R"(<td class="number">-</td>)")
                     : Html(R"(<td class="number {}">{}<small>{}</small></td>)", from == to ? "near" : "far",
                            accesses(flow->volume.accesses()), format_size(flow->volume.bytes));
      }
      rows += Html("<tr><td>{}</td>{}</tr>", site(from), cells);
    }
    return section("traffic", "Traffic between sites", table(headings, rows));
  }

  Html users() const {
    Html rows;
    for (const auto& [at, user, volume] : usage_.users) {
      rows += Html(R"(<tr><td>{}</td><td>{}</td><td class="number">{}</td><td class="number">{}</td></tr>)",
                   user, site(at), accesses(volume.accesses()), percent(volume.local_share()));
    }
    return section("users", "Busiest users",
                   rows.empty() ? nothing("No users yet.") : table({"User", "Site", ">Use", ">Local"}, rows));
  }

  Html directory(const Directory& directory) const {
    accesslog::Volume total;
    for (const auto& [name, volume] : directory.by_site) total += volume;
    Html bar;
    std::vector<std::string> shares;
    for (const auto& [name, volume] : directory.by_site) {
      if (volume.accesses() == 0) continue;
      bar += Html(R"(<i class="s{}" style="flex:{}"></i>)", colour_of(name), volume.accesses());
      shares.push_back(
          name + " " +
          percent(static_cast<double>(volume.accesses()) / static_cast<double>(total.accesses())));
    }
    const auto depth = directory.path == "/" ? 0 : std::ranges::count(directory.path, '/');
    const auto& place = directory.place;
    return Html(
        R"(<tr><td class="path" style="padding-left:{}px">{}</td><td class="{}">{}</td><td>{}</td>)"
        R"(<td><div class="shares">{}</div></td><td class="quiet">{}</td><td class="number">{}</td><td class="number">{}</td></tr>)",
        10 + 14 * depth, directory.path, directory.junction ? "junction" : "quiet", place.backend,
        place.site.empty() ? Html() : site(place.site), bar, fmt::format("{}", fmt::join(shares, ", ")),
        total.accesses() > 0 ? accesses(total.accesses()) : "-", percent(local_share_of(total)));
  }

  Html directories() const {
    Html rows;
    for (const auto& one : usage_.directories) rows += directory(one);
    return section("namespace", "Namespace",
                   table({"Directory", "Backend", "Site", "Used from", "", ">Use", ">Local"}, rows),
                   Html(R"(<p class="legend">Junctions in bold, and the busiest directories</p>)"));
  }

  Html preforwarding() const {
    if (report_.preforwarded.empty()) return {};
    Html rows;
    for (const auto& one : report_.preforwarded) {
      rows += Html(R"(<tr><td>{}</td><td class="number">{}</td><td class="number">{}<small>{}</small></td>)"
                   R"(<td class="number">{}</td><td class="number">{}</td><td class="number">{}</td></tr>)",
                   site(one.site), format_size(one.sent), format_size(one.used), percent(one.used_share()),
                   format_size(one.wasted), one.files_waiting, one.files_left_out);
    }
    return section("preforwarding", "Pre-forwarding",
                   table({"Cache at", ">Sent", ">Used", ">Wasted", ">Files waiting", ">Left out"}, rows),
                   Html(R"(<p class="legend">Since each switch started</p>)"));
  }

  Html button(std::string_view name, std::string_view route) const {
    return page_kind_ == PageKind::admin ? Html(R"(<button data-post="{}">{}</button>)", route, name)
                                         : Html();
  }

  static Html decisions(const std::vector<Decision>& all) {
    Html rows;
    for (const auto& decision : std::span(all).first(std::min(all.size(), limits::rows_on_page))) {
      rows +=
          Html(R"(<tr><td class="path">{}</td><td class="route">{}</td><td>{}</td></tr>)", decision.path,
               decision.to.empty() ? decision.from : decision.from + " → " + decision.to, decision.reason);
    }
    if (all.size() > limits::rows_on_page)
      rows += Html(R"(<tr><td colspan="3" class="quiet">and {} more: see nas-switch plan</td></tr>)",
                   all.size() - limits::rows_on_page);
    return table({"Directory", "Backend", "Why"}, rows);
  }

  Html proposals() const {
    const auto& [mode, moves, stays] = report_.proposals;
    if (mode.empty())
      return section("proposals", "Proposals",
                     nothing("No rules are in force. Name a rules file in switch.yaml."));
    auto body = moves.empty() ? nothing("The rules would move nothing now.") : decisions(moves);
    if (!stays.empty())
      body += Html(R"(<details id="stays"><summary>Why others stay</summary>{}</details>)", decisions(stays));
    return section("proposals", "Proposals", body,
                   Html(R"(<p class="legend">If the period ended now. Mode: <b>{}</b> {}</p>)", mode,
                        moves.empty() ? Html() : button("Move these now", "api/plan/apply")));
  }

  Html running_moves() const {
    Html rows;
    for (const auto& move : report_.moves) {
      if (has_ended(move.state)) continue;
      const auto route = fmt::format("api/moves/{}/", raw(move.id));
      Html buttons;
      if (move.state <= MoveState::paused) {
        buttons = move.state == MoveState::paused ? button("Resume", route + "resume")
                                                  : button("Pause", route + "pause");
        buttons += button("Cancel", route + "cancel");
      }
      rows += Html(
          R"(<tr><td class="path">{}</td><td class="route">{} → {}</td><td>{}<small>{}</small></td>)"
          R"(<td><progress value="{}" max="{}"></progress></td><td class="number">{} of {}</td><td class="number">{}</td><td class="number">{}</td></tr>)",
          move.path, move.from, move.to, name_of(move.state), move.message, move.bytes_done.count(),
          std::max(move.bytes, 1_B).count(), format_size(move.bytes_done), format_size(move.bytes),
          format_elapsed(duration_of(move, report_.made)), buttons);
    }
    return rows.empty()
               ? Html()
               : section("running", "Running moves",
                         table({"Directory", "Backend", "State", "Progress", "", ">Running for", ""}, rows));
  }

  Html past_move(const MoveReport& move) const {
    const auto figures =
        move.state != MoveState::done
            ? Html(R"(<td colspan="4" class="number {0}">{0}</td>)", name_of(move.state))
            : Html(
                  R"(<td class="number">{}<small>{}</small></td><td class="number">{}</td><td class="number">{}</td><td class="number">{} → <b>{}</b></td>)",
                  format_size(move.bytes), counted(move.files, "file"),
                  format_elapsed(duration_of(move, report_.made)), format_elapsed(move.pause),
                  percent(report_.local_before(move.id)), percent(report_.local_after(move.id)));
    return Html(
        R"(<tr><td class="route quiet">{}</td><td><span class="path">{}</span><small>{}</small><small class="failed">{}</small></td><td class="route">{} → {}</td>{}</tr>)",
        time_of(move.ended), move.path, move.reason, move.message, move.from, move.to, figures);
  }

  Html past_moves() const {
    Html rows;
    std::size_t shown = 0;
    for (auto move = report_.moves.rbegin(); move != report_.moves.rend(); ++move) {
      if (has_ended(move->state) && (page_kind_ == PageKind::file || ++shown <= limits::rows_on_page))
        rows += past_move(*move);
    }
    if (rows.empty()) return section("moves", "Past moves", nothing("Nothing has moved in this time."));
    return section(
        "moves", "Past moves",
        table({"Ended", "Directory", "Backend", ">Size", ">Took", ">Pause", ">Local before → after"}, rows),
        shown > limits::rows_on_page
            ? Html(R"(<p class="legend">The last {}; the CSV has all</p>)", limits::rows_on_page)
            : Html());
  }

  const Report& report_;
  const Usage& usage_;
  PageKind page_kind_;
};

}  // namespace

std::string html_page(const Report& report, PageKind page_kind) {
  return fmt::format(
      R"(<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">)"
      R"(<link rel="icon" href="data:,">{}<style>{}</style>{}</head><body>{}</body></html>)"
      "\n",
      Html("<title>nas-switch: {}</title>", report.site).markup(), assets::style,
      page_kind == PageKind::file ? "" : R"(<script src="dashboard.js" defer></script>)",
      Page(report, page_kind).body().markup());
}

std::string_view dashboard_script() { return assets::script; }

}  // namespace nas::report
