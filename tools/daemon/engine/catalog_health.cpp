#include "tools/daemon/engine/catalog_health.hpp"

#include "migration/purge/leftover.hpp"
#include "nas_switch/base/text.hpp"

namespace nas {

std::vector<std::string> CatalogHealth::warnings() const {
  std::vector<std::string> warnings;
  for (const auto& [key, backend] : catalog_.backends()) {
    if (!backend.showed_handle_key) continue;
    warnings.push_back(fmt::format(
        "an earlier release kept the handle key on {}, whose users could read it and forge handles; "
        "`nas-switch rekey` replaces it, after which clients must mount again",
        backend.name));
  }
  for (const auto& [key, move] : catalog_.moves()) {
    if (!keeps_leftover(move.report) || backends_.find(move.source.backend)) continue;
    warnings.push_back(
        fmt::format("move {}: {}; but {} has left the config, so do not wipe it before you have looked",
                    raw(move.report.id), move.report.message, move.report.from));
  }
  return warnings;
}

std::vector<std::string> CatalogHealth::leftover_problems() const {
  std::vector<std::string> problems;
  for (const auto& [key, move] : catalog_.moves()) {
    if (const auto problem = problem_with_leftover(move); problem && backends_.is_here(move.source.backend))
      problems.push_back(
          fmt::format("move {} of {}: {}", raw(move.report.id), printable(move.report.path), *problem));
  }
  return problems;
}

}  // namespace nas
