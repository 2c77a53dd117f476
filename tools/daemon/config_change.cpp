#include "tools/daemon/config_change.hpp"

namespace nas {
namespace {

using config::SwitchConfig;

const config::Backend* find_backend(const SwitchConfig& config, const std::string& name) {
  const auto found = std::ranges::find(config.backends, name, &config::Backend::name);
  return found == config.backends.end() ? nullptr : &*found;
}

bool is_same(const config::Backend& one, const config::Backend& other) {
  return one.url == other.url && one.site == other.site &&
         std::ranges::equal(one.members, other.members, is_same);
}

void compare_backends(const SwitchConfig& present, const SwitchConfig& edited, ConfigChange& change) {
  change.next.backends = edited.backends;
  for (auto& backend : change.next.backends) {
    const auto* known = find_backend(present, backend.name);
    if (known == nullptr) {
      change.added.push_back(backend.name);
    } else if (!is_same(*known, backend)) {
      change.need_restart.push_back("backends." + backend.name);
      backend = *known;
    }
  }
  for (const auto& backend : present.backends) {
    if (find_backend(edited, backend.name) == nullptr) change.removed.push_back(backend.name);
  }
}

// Whether the new mappings can be applied without a restart. They cannot grow over a synthetic tree, which is
// made at start, or in a cluster, whose sites must make a new mapping together.
bool can_remap(const SwitchConfig& present, const SwitchConfig& edited) {
  const auto stays = [&](const auto& mapping) {
    const auto now = edited.mappings.find(mapping.first);
    return now != edited.mappings.end() &&
           (now->second == mapping.second || find_backend(edited, mapping.second) == nullptr);
  };
  const bool grows = edited.mappings.size() > present.mappings.size();
  return std::ranges::all_of(present.mappings, stays) &&
         !(grows && (present.cluster || !present.mappings.contains("/")));
}

bool have_same_switches(const SwitchConfig& present, const SwitchConfig& edited) {
  const auto switches = [](const SwitchConfig& config) {
    std::map<std::string, std::string> addresses;
    for (const auto& site : config.sites) {
      if (config.cluster && site.peer) addresses[site.name] = site.peer->text();
    }
    return addresses;
  };
  return switches(present) == switches(edited);
}

}  // namespace

ConfigChange compare_configs(const SwitchConfig& present, const config::SectionTexts& at_start,
                             const SwitchConfig& edited, const config::SectionTexts& edited_texts) {
  ConfigChange change{.next = present};
  const std::set<std::string> reloaded{"access", "backends", "namespace", "sites", "webdav"};
  config::SectionTexts differing;
  std::ranges::set_symmetric_difference(at_start, edited_texts, std::inserter(differing, differing.end()));
  for (const auto& [key, text] : differing) {
    if (!reloaded.contains(key)) change.need_restart.push_back(key);
  }
  const auto take = [&](const char* key, bool possible, auto SwitchConfig::* setting) {
    if (possible)
      change.next.*setting = edited.*setting;
    else
      change.need_restart.emplace_back(key);
  };
  compare_backends(present, edited, change);
  take("namespace", can_remap(present, edited), &SwitchConfig::mappings);
  take("sites", have_same_switches(present, edited), &SwitchConfig::sites);
  change.next.access = edited.access;

  auto& webdav = change.next.webdav = edited.webdav;
  const auto files = [](const std::optional<config::Tls>& tls) {
    return tls ? std::array{tls->certificate, tls->key} : std::array<std::filesystem::path, 2>();
  };
  if (files(std::exchange(webdav.tls, present.webdav.tls)) != files(present.webdav.tls))
    change.need_restart.emplace_back("webdav.tls");
  return change;
}

}  // namespace nas
