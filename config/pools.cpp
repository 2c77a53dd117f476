#include "config/pools.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/registry.hpp"

namespace nas::config {
namespace {

Section pool_keys(const Value& value) { return value.section({"members", "keys", "threshold"}); }

std::optional<Value> find_key(const Value& map, std::string_view wanted) {
  for (const auto& [key, value] : map.entries()) {
    if (lower_case(key) == wanted) return value;
  }
  return std::nullopt;
}

// A pool and its members are at one site. Any of them may name it, and the others then inherit it.
void share_site(Backend& pool, const Value& backends, const Value& members) {
  std::optional<Backend> first;
  for (const auto& [name, entry] : backends.entries()) {
    const auto member = std::ranges::find(pool.members, name, &Backend::name);
    if ((name != pool.name && member == pool.members.end()) || !find_key(entry, "site")) continue;
    const auto& named = name == pool.name ? pool : *member;
    if (!first) first = named;
    if (named.site != first->site)
      members.reject(fmt::format("{} is at site {} and {} at {}; a pool and its members are at one site",
                                 first->name, first->site, named.name, named.site));
  }
  if (first) pool.site = first->site;
  for (auto& member : pool.members) member.site = pool.site;
}

void gather_members_of(const std::string& name, const Value& backends, const Value& members,
                       SwitchConfig& config) {
  const auto find = [&](const std::string& it) {
    return std::ranges::find(config.backends, it, &Backend::name);
  };
  for (const auto& item : members.list()) {
    if (const auto* other = config.pool_of(item.text()))
      item.reject(fmt::format("{} is a member of pool {} already; name it once", item.text(), other->name));
    const auto member = find(item.one_of(config.backend_names()));
    if (member->is_pool())
      item.reject(fmt::format("{} is a pool itself; name backends that have a url", member->name));
    if (const auto why = member->kind->traits.unfit_for_pools; !why.empty())
      item.reject(fmt::format("{} is {}; a pool's members must hold all of it", member->name, why));
    find(name)->members.push_back(*member);
    config.backends.erase(member);
  }
  auto& pool = *find(name);
  if (pool.members.empty()) members.reject("is empty; name other backends, like [disk1, disk2]");
  share_site(pool, backends, members);
  for (const auto& member : pool.members) pool.url += (pool.url.empty() ? "pool:" : ",") + member.name;
}

}  // namespace

Backend read_pool(const Value& value, const Section& backend) {
  if (const auto url = backend.find("url")) url->reject("a pool has none; its members have");
  const auto keys = pool_keys(value);
  keys.require("members", "[disk1, disk2]");
  Backend pool{{.kind = &backends::pool_kind()}};
  if (const auto scheme = keys.find("keys")) {
    const Words names(pool::key_scheme_names.begin(), pool::key_scheme_names.end());
    pool.keying.scheme = static_cast<pool::KeyScheme>(*find_word(scheme->one_of(names), names));
  }
  if (const auto threshold = keys.find("threshold")) {
    if (pool.keying.scheme != pool::KeyScheme::size_aware)
      threshold->reject("is only for keys: size-aware; remove it");
    pool.keying.threshold = threshold->size();
  }
  return pool;
}

void gather_members(const Section& document, SwitchConfig& config) {
  const auto backends = *document.find("backends");
  for (const auto& [name, entry] : backends.entries()) {
    if (const auto pool = find_key(entry, "pool"))
      gather_members_of(name, backends, *pool_keys(*pool).find("members"), config);
  }
  const auto mappings = *document.find("namespace");
  for (const auto& [path, backend] : mappings.entries()) {
    if (const auto* pool = config.pool_of(backend.text()))
      backend.reject(fmt::format("{} is a member of a pool, and holds no tree of its own; did you mean {}?",
                                 backend.text(), pool->name));
  }
}

bool Backend::is_pool() const { return kind == &backends::pool_kind(); }

const Backend* SwitchConfig::pool_of(std::string_view member) const {
  for (const auto& pool : backends) {
    for (const auto& backend : pool.members) {
      if (find_word(member, {backend.name})) return &pool;
    }
  }
  return nullptr;
}

std::vector<Backend> SwitchConfig::backends_with_urls() const {
  std::vector<Backend> found;
  for (const auto& backend : backends) {
    if (!backend.is_pool()) found.push_back(backend);
    found.insert(found.end(), backend.members.begin(), backend.members.end());
  }
  return found;
}

}  // namespace nas::config
