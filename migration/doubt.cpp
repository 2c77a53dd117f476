#include "migration/doubt.hpp"

#include <unordered_set>

namespace nas {

Result<Gate::Fence> fence_what_is_in_doubt(Estate estate) {
  auto files = std::make_shared<std::unordered_set<FileId>>();
  for (const auto& [key, intent] : estate.catalog.intents()) {
    if (intent.site == estate.peers.own_site()) files->insert(intent.held.begin(), intent.held.end());
  }
  for (const auto& [key, move] : estate.catalog.moves()) {
    if (!estate.runs(move) || move.report.state != MoveState::catching_up) continue;
    for (Location after;;) {
      TRY(const auto entries, estate.table.page(move.transfer, after));
      if (entries.empty()) break;
      for (const auto& entry : entries) {
        if (!entry.stub) files->insert(entry.identity.file_id());
      }
      after = entries.back().origin;
    }
  }
  return estate.gate.raise([files](FileId file) { return files->contains(file); });
}

}  // namespace nas
