#include "tools/daemon/admin/report/report.hpp"

#include <fmt/format.h>

namespace nas::report {
namespace {

std::optional<double> local_share(const Usage& usage, MoveId move,
                                  accesslog::Volume accesslog::BeforeAndAfter::* side) {
  const auto effect = usage.effects.find(move);
  return effect == usage.effects.end() ? std::nullopt : local_share_of(effect->second.*side);
}

}  // namespace

accesslog::Volume Usage::total() const {
  accesslog::Volume sum;
  for (const auto& flow : traffic) sum += flow.volume;
  return sum;
}

std::optional<double> Preforwarded::used_share() const {
  if (sent == 0_B) return std::nullopt;
  return static_cast<double>(used.count()) / static_cast<double>(sent.count());
}

std::optional<double> Report::local_before(MoveId move) const {
  return local_share(usage, move, &accesslog::BeforeAndAfter::before);
}
std::optional<double> Report::local_after(MoveId move) const {
  return local_share(usage, move, &accesslog::BeforeAndAfter::after);
}

std::optional<double> local_share_of(const accesslog::Volume& volume) {
  return volume.accesses() == 0 ? std::nullopt : std::optional(volume.local_share());
}

std::string percent(std::optional<double> share) {
  return share ? fmt::format("{:.0f}%", *share * 100) : "-";
}

Duration duration_of(const MoveReport& move, Timestamp now) {
  return (has_ended(move.state) ? move.ended : now) - move.started;
}

}  // namespace nas::report
