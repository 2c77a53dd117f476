#include "tools/daemon/admin/report/chart.hpp"

#include <fmt/chrono.h>

#include "nas_switch/base/text_table.hpp"

namespace nas::report {
namespace {

using namespace std::chrono_literals;

constexpr double width = 1100;
constexpr double left = 44;
constexpr double right = width - 12;
constexpr double top = 14;
constexpr double bottom = 174;
constexpr int time_ticks = 5;

// Maps times and shares to the chart's coordinates, and draws its grid.
class Axes {
 public:
  explicit Axes(const Usage& usage)
      : since_(usage.over_time.front().start),
        span_(std::max(usage.interval.until, usage.over_time.back().start + usage.step) - since_) {}

  bool shows(Timestamp time) const { return time >= since_; }
  double x(Timestamp time) const {
    return left + (right - left) * (std::chrono::duration<double>(time - since_) / span_);
  }
  static double y(double share) { return bottom - (bottom - top) * share; }

  Html grid() const {
    Html lines;
    for (const int percent : {0, 25, 50, 75, 100}) {
      lines += Html(
          R"(<line class="grid" x1="{0}" x2="{1}" y1="{2}" y2="{2}"/><text x="{3}" y="{4}" text-anchor="end">{5}%</text>)",
          left, right, y(percent / 100.0), left - 8, y(percent / 100.0) + 4, percent);
    }
    for (int tick = 0; tick <= time_ticks; ++tick) {
      const auto time = since_ + span_ / time_ticks * tick;
      lines += Html(R"(<text x="{:.1f}" y="{}" text-anchor="{}">{}</text>)", x(time), bottom + 20,
                    tick == 0            ? "start"
                    : tick == time_ticks ? "end"
                                         : "middle",
                    name(time));
    }
    return lines;
  }

  std::string name(Timestamp time) const {
    const auto parts = fmt::gmtime(std::chrono::floor<std::chrono::seconds>(time).time_since_epoch().count());
    if (span_ < 30min) return fmt::format("{:%H:%M:%S}", parts);
    return span_ < 120h ? fmt::format("{:%b %d %H:%M}", parts) : fmt::format("{:%Y-%m-%d}", parts);
  }

 private:
  Timestamp since_;
  Duration span_;
};

}  // namespace

// It is drawn as bars, since a step without accesses has no share, and a line would invent one.
Html local_share_chart(const Report& report) {
  const auto& usage = report.usage;
  const Axes axes(usage);
  auto drawing = axes.grid();
  for (const auto& [start, volume] : usage.over_time) {
    const double slot = axes.x(start + usage.step) - axes.x(start);
    const double level = Axes::y(volume.local_share());
    drawing += Html(
        R"(<g><title>{0}: {1:.0f}% of {2}</title><rect class="remote" x="{3:.1f}" width="{4:.1f}" y="{5}" height="{6:.1f}"/>)"
        R"(<rect class="local" x="{3:.1f}" width="{4:.1f}" y="{7:.1f}" height="{8:.1f}"/></g>)",
        axes.name(start), volume.local_share() * 100, counted(volume.accesses(), "access", "accesses"),
        axes.x(start) + slot * 0.08, slot * 0.84, top, level - top, level, bottom - level);
  }
  for (const auto& move : report.moves) {
    if (!has_committed(move.state) || !axes.shows(move.committed)) continue;
    drawing += Html(
        R"(<g class="mark"><title>{1} moved to {2}</title><line x1="{0:.1f}" x2="{0:.1f}" y1="6" y2="{3}"/><circle cx="{0:.1f}" cy="6" r="4"/></g>)",
        std::min(axes.x(move.committed), right), move.path, move.to, bottom);
  }
  return Html(
      R"(<svg class="chart" viewBox="0 0 {} {}" role="img" aria-label="Share of local accesses over time">{}</svg>)",
      width, bottom + 28, drawing);
}

}  // namespace nas::report
