#include "migration/recovery/in_doubt_fence.hpp"

#include <unordered_set>

#include "migration/run_here.hpp"

namespace nas {

Result<Gate::Fence> fence_in_doubt_files(Catalog& catalog, ForwardingTable& table, Gate& gate,
                                         Backends& backends, Peers& peers) {
  auto files = std::make_shared<std::unordered_set<FileId>>();
  for (const auto& [key, intent] : catalog.intents()) {
    if (intent.site == peers.own_site()) files->insert(intent.held.begin(), intent.held.end());
  }
  for (const auto& [key, move] : catalog.moves()) {
    if (!is_run_here(move, peers, backends) || move.report.state != MoveState::catching_up) continue;
    for (Location after;;) {
      TRY(const auto entries, table.page(move.transfer, after));
      if (entries.empty()) break;
      for (const auto& entry : entries) {
        if (!entry.stub) files->insert(entry.identity.file_id());
      }
      after = entries.back().origin;
    }
  }
  return gate.raise([files](FileId file) { return files->contains(file); });
}

}  // namespace nas
