#include "nas_switch/namespace/mapping_keeper.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/limits/namespace.hpp"
#include "nas_switch/namespace/synthetic_tree.hpp"

namespace nas {

MappingKeeper::MappingKeeper(const Dependencies& deps, std::map<std::string, std::string> mappings)
    : deps_(deps), mappings_(std::move(mappings)) {
  for (const auto& [path, backend] : mappings_) {
    const Identity stub{{BackendId::synthetic, SyntheticTree::handle_of_path(path)}};
    tops_[stub.file_id()] = stub;
  }
  fence_ = deps_.gate.raise([this](FileId file) { return is_unmapped_top(file); });
}

bool MappingKeeper::is_unmapped_top(FileId file) const {
  const auto top = tops_.find(file);
  return top != tops_.end() && deps_.catalog.junction_of(top->second) == nullptr;
}

Task<> MappingKeeper::run() {
  while (!deps_.stopping.raised()) {
    const auto revision = deps_.catalog.revision();
    const auto applied = co_await deps_.applier.apply(mappings_);
    if (applied || deps_.stopping.raised()) break;
    if (const auto why = applied.error().message(); std::exchange(last_error_, why) != why)
      spdlog::log(failed_with(applied, Errc::moved) ? spdlog::level::info : spdlog::level::err, "{}", why);
    tried_.notify_all();
    if (revision == deps_.catalog.revision())
      co_await deps_.catalog.changed().wait_for(deps_.clock, limits::retry_pause);
    // Replacing the fence wakes the requests whose directory has been mapped meanwhile.
    fence_ = deps_.gate.raise(*fence_);
  }
  fence_.reset();
  last_error_.clear();
  ended_ = true;
  tried_.notify_all();
}

Task<> MappingKeeper::await_outcome() {
  for (const auto& [path, backend] : mappings_) {
    if (!deps_.backends.find(backend)) co_return;
  }
  const auto deadline = deps_.clock.instant() + limits::startup_timeout;
  while (!ended_ && co_await tried_.wait_for(deps_.clock, deadline - deps_.clock.instant())) {
  }
}

}  // namespace nas
