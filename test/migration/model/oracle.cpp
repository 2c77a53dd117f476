#include "test/migration/model/oracle.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "nas_switch/backends/share/names.hpp"

namespace nas::test {
namespace {

// The longest time from the switch's check of a copy to the deletion that relies on it.
constexpr Duration longest_race = std::chrono::seconds(1);

}  // namespace

void Oracle::count(const std::string& event, std::string_view detail) {
  ++tally_[event];
  spdlog::debug("{:.4f} s: {}: {}",
                std::chrono::duration<double>(clock_.instant().time_since_epoch()).count(), event, detail);
}

void Oracle::expect(bool holds, std::string what) {
  if (holds) return;
  count("violations", what);
  violations.push_back(std::move(what));
}

void Oracle::watch(SimulatedServer& server) {
  servers_.push_back(&server);
  server.on_loss = [this, &server](const auto& loss) { judge(server, loss); };
  server.on_change_of_wrong_disk = [this, &server] {
    expect(false, "the wrong disk of " + server.name() + " is changed");
  };
}

std::string Oracle::new_content(KnownFile& file) {
  auto content = fmt::format("{}version {:03} {}", SimulatedServer::watched_prefix, versions_.size(),
                             std::string(versions_.size() / 8, '.'));
  versions_[content] = &file;
  return content;
}

std::string Oracle::put_untouchable(SimulatedServer& server, const std::string& path) {
  auto content = fmt::format("{}{} of {}", SimulatedServer::watched_prefix, path, server.name());
  untouchable_.emplace(&server, server.put_file(SimulatedServer::Disk::own, path, content));
  return content;
}

void Oracle::record_write(const std::string& backend, const Handle& file, std::string content) {
  spooled_[std::move(content)] = {backend, file};
}

void Oracle::record_removal(const std::string& backend, const Handle& file) {
  std::erase_if(spooled_, [&](const auto& one) { return one.second == std::pair(backend, file); });
}

std::vector<Oracle::Copy> Oracle::copies_of(const std::string& content) const {
  std::vector<Copy> copies;
  for (auto* server : servers_) {
    for (const auto& [file, held] : server->watched_files()) {
      if (held == content) copies.push_back({server, file});
    }
  }
  return copies;
}

void Oracle::judge(const SimulatedServer& server, const SimulatedServer::Loss& loss) {
  const auto what = fmt::format("\"{}\" in {} on {}", loss.content, loss.name, server.name());
  expect(!untouchable_.contains({&server, loss.file}),
         "the switch destroys a hidden or linked file: " + what);
  const auto version = versions_.find(loss.content);
  // The draft of an upload is made from the spool, and is never the file itself.
  if (version == versions_.end() || share::kind_of_reserved(loss.name) == share::ReservedName::upload) return;

  const auto& file = *version->second;
  const auto spooled = spooled_.find(loss.content);
  if (file.is_removed || file.is_leaving || file.contents != std::vector{loss.content}) {
    count("deletions: of what a client has changed or removed", what);
  } else if (file.damaged_at && clock_.instant() - *file.damaged_at < longest_race) {
    count("deletions: just after the other copy was damaged", what);
    overtaken_.insert(&file);
  } else if (!copies_of(loss.content).empty()) {
    count("deletions: with another copy on a server", what);
  } else if (spooled != spooled_.end() && spooled->second.first != server.name()) {
    count("deletions: of a partial copy whose original is still in its spool", what);
  } else {
    expect(false, fmt::format("the switch destroys the last copy of {}: {}", file.path(), what));
  }
}

}  // namespace nas::test
