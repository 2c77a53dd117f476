#include "migration/recovery/junction_check.hpp"

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {
namespace {

std::string last_known_path(const Catalog& catalog, const Junction& junction) {
  const MoveReport* last = nullptr;
  for (const auto& [key, move] : catalog.moves()) {
    if (move.directory == junction.identity && (last == nullptr || last->id < move.report.id))
      last = &move.report;
  }
  if (last != nullptr) return printable(last->path);
  for (const auto& [key, mapping] : catalog.mappings()) {
    if (mapping.identity == junction.identity) return printable(mapping.path);
  }
  return "a junction";
}

}  // namespace

Task<> JunctionCheck::run() {
  if (is_running_) co_return co_await ended_.wait();
  is_running_ = true;
  unreachable_.clear();
  for (auto* findings : {&missing_ends_, &hidden_files_})
    std::erase_if(*findings, [&](const auto& dead) { return catalog_.junction_at(dead.first) == nullptr; });
  std::vector<std::pair<Junction, Location>> ends;
  for (const auto& [key, junction] : catalog_.junctions()) {
    for (const auto& end : {junction.directory, junction.stub}) {
      if (end.backend != BackendId::synthetic && backends_.is_here(end.backend))
        ends.emplace_back(junction, end);
    }
  }
  (void)co_await for_each_index(ends.size(), limits::files_in_flight,
                                [&](std::size_t i) { return check_end(ends[i].first, ends[i].second); });
  is_running_ = false;
  ended_.notify_all();
}

// False while the switch itself may be changing its ends.
bool JunctionCheck::is_settled(const Junction& junction) const {
  const auto* now = catalog_.junction_of(junction.identity);
  const auto holds_it = [&](const auto& keyed) {
    return std::ranges::count(keyed.second.held, junction.identity.file_id()) > 0;
  };
  return now != nullptr && now->stub == junction.stub && now->directory == junction.directory &&
         std::ranges::none_of(catalog_.intents(), holds_it);
}

Async<> JunctionCheck::check_end(Junction junction, Location end) {
  CO_ENSURE(stopping_.check());
  const auto backend = backends_.find(end.backend);
  if (!backend || unreachable_.contains(end.backend)) co_return Result<>();
  const bool was_retiring = catalog_.is_retiring(junction.identity);
  // A server may go on giving a removed directory's attributes from its cache.
  const auto listed = co_await (*backend)->call(op::List{.directory = end.handle, .size = 1_KiB});
  if (failed_with(listed, Errc::unavailable)) unreachable_.insert(end.backend);
  if (listed) {
    missing_ends_.erase(end);
    hidden_files_.erase(end);
    if (end == junction.stub && !listed->items.empty() && !was_retiring && is_settled(junction)) {
      hidden_files_[end] = fmt::format(
          "{}: its stub on {} holds {}, which clients cannot see; on the server, take that out "
          "of the directory's old place",
          last_known_path(catalog_, junction), (*backend)->name(), printable(listed->items.front().name));
    }
  }
  const bool is_gone = failed_with(listed, Errc::stale) || failed_with(listed, Errc::not_found);
  if (!is_gone || !is_settled(junction) || missing_ends_.contains(end)) co_return Result<>();

  const bool is_stub = end == junction.stub;
  const auto known_path = last_known_path(catalog_, junction);
  const auto what =
      fmt::format(": its {} is gone from {}, so {}", is_stub ? "stub" : "directory", (*backend)->name(),
                  is_stub ? "no path leads to it" : "clients cannot reach its files");
  missing_ends_[end] = known_path + what;

  // The details come second, since they may have to wait for a server.
  if (!is_stub) {
    if (const auto path = co_await files_.path_of(junction.identity))
      missing_ends_[end] = printable(*path) + what;
  } else if (const auto holder = backends_.find(junction.directory.backend)) {
    if (const auto place = co_await (*holder)->path_of(junction.directory.handle))
      missing_ends_[end] = fmt::format("{}{}; its files are in {} on {}", known_path, what, printable(*place),
                                       (*holder)->name());
  }
  co_return Result<>();
}

std::vector<std::string> JunctionCheck::dead_ends() const { return current(missing_ends_); }

// A kept copy that is still in its stub is reported as such.
std::vector<std::string> JunctionCheck::hidden_files() const {
  auto unexplained = hidden_files_;
  for (const auto& [key, move] : catalog_.moves()) {
    if (move.left_in_stub && has_leftover(move.report)) unexplained.erase(move.source);
  }
  return current(unexplained);
}

std::vector<std::string> JunctionCheck::current(const std::map<Location, std::string>& findings) const {
  std::vector<std::string> lines;
  for (const auto& [end, line] : findings) {
    if (catalog_.junction_at(end) != nullptr) lines.push_back(line);
  }
  return lines;
}

}  // namespace nas
