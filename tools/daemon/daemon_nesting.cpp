// How the Daemon uses the search for backends that lie inside one another.
#include "tools/daemon/daemon.hpp"
#include "tools/daemon/volumes.hpp"

namespace nas {

std::vector<nesting::Volume> Daemon::volumes() {
  std::vector<nesting::Volume> volumes;
  for (const auto& backend : config_.backends) {
    const bool is_here = config_.is_home_of(backend);
    for (const auto& member : backend.members) {
      auto* files = is_here ? member_drivers_.at({backend.name, member.name}) : nullptr;
      volumes.push_back(volume_of(member, files, backend.name));
      volumes.back().is_here = is_here;
    }
    if (backend.is_pool()) continue;
    // This goes through the engine and not straight to the driver, so that a backend whose disk is missing
    // counts as down, and not as an empty folder.
    volumes.push_back(volume_of(backend, engine_->backend_files(backend.name)));
    volumes.back().is_here = is_here;
    volumes.back().is_mapped = std::ranges::any_of(
        config_.mappings, [&](const auto& mapping) { return mapping.second == backend.name; });
  }
  return volumes;
}

std::vector<std::string> Daemon::nested_backends() const {
  std::vector<std::string> problems;
  for (const auto& finding : nesting_.findings())
    problems.push_back(fmt::format("{}; {}", finding, nesting::remedy));
  return problems;
}

Async<> Daemon::check_nesting(std::string source, std::vector<PathEntry> tree) {
  std::vector<nesting::Directory> directories;
  for (auto& [path, entry] : tree) directories.push_back({std::move(path), entry});
  return nesting_.check_move(std::move(source), std::move(directories));
}

Async<json::value> Daemon::after_nesting_search(Async<json::value> answer) {
  co_await nesting_.await_search();
  co_return co_await std::move(answer);
}

}  // namespace nas
