#include "config/switch_config.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "config/pools.hpp"
#include "config/yaml.hpp"
#include "nas_switch/backends/registry.hpp"
#include "nas_switch/fs/text_file.hpp"
#include "nas_switch/limits/threads.hpp"

namespace nas::config {
namespace {

constexpr Bytes usual_cache_size = 1_GiB;
constexpr std::string_view example_url = "\"nfs://HOST/EXPORT\"";

bool is_off(const Value& value) {
  return find_word(value.text(), {"off", "false", "no", "none"}).has_value();
}

// Names are restricted because they are typed on command lines and appear in traces.
std::string checked_name(std::string name, const Value& place) {
  const auto unfit = [](unsigned char letter) { return letter < ' ' || letter == '/' || letter == 0x7f; };
  if (name.starts_with('-') || name.starts_with('.') || std::ranges::any_of(name, unfit))
    place.reject("a name cannot start with - or a dot, nor hold a slash; choose one like filer-1");
  return name;
}

bool lies_within(const std::filesystem::path& path, const std::filesystem::path& folder) {
  return std::ranges::mismatch(folder, path).in1 == folder.end();
}

std::vector<IpNetwork> read_networks(const Value& value) {
  std::vector<IpNetwork> networks;
  for (const auto& item : value.list()) networks.push_back(item.accept(IpNetwork::parse(item.text())));
  return networks;
}

Section site_keys(const Value& entry) { return entry.section({"clients", "switch", "state_dir", "listen"}); }

Address read_switch(const Value& value, const SwitchConfig& config) {
  auto address = value.accept(Address::parse(value.text(), usual_peer_port));
  for (const auto& other : config.sites)
    if (other.peer == address)
      value.reject(fmt::format("this address is {}'s too; give each switch its own", other.name));
  return address;
}

void read_sites(const Value& value, SwitchConfig& config) {
  for (const auto& [name, entry] : value.entries()) {
    const auto keys = site_keys(entry);
    Site site{.name = checked_name(name, entry)};
    if (const auto clients = keys.find("clients")) site.clients = read_networks(*clients);
    for (const auto& other : config.sites)
      if (const auto both = std::ranges::find_first_of(site.clients, other.clients);
          both != site.clients.end())
        keys.find("clients")->reject(fmt::format("{} is at site {} too; keep one", both->text(), other.name));
    if (const auto peer = keys.find("switch"); peer && config.cluster) site.peer = read_switch(*peer, config);
    for (const auto* key : {"switch", "state_dir", "listen"})
      if (keys.find(key) && !config.cluster)
        config.notes.push_back(
            fmt::format("sites.{}.{} is not used: one process serves all sites", name, key));
    config.sites.push_back(std::move(site));
  }
}

// The site that `value` names, which is added if it is new.
std::string name_site(const Value& value, SwitchConfig& config) {
  if (!find_word(value.text(), config.site_names()))
    config.sites.push_back({.name = checked_name(value.text(), value)});
  return value.one_of(config.site_names());
}

void check_apart(const Backend& backend, const Value& url, const SwitchConfig& config) {
  const bool local = !backend.folder.empty();
  for (const auto& other : config.backends) {
    // They are on different machines.
    if (local && config.cluster && other.site != backend.site) continue;
    const bool nested =
        local && !other.folder.empty() &&
        (lies_within(backend.folder, other.folder) || lies_within(other.folder, backend.folder));
    if (nested || other.url == backend.url)
      url.reject(fmt::format("overlaps backend {}; give each backend a folder of its own", other.name));
  }
}

void check_state_apart(const Value& backends, const SwitchConfig& config) {
  for (const auto& [name, entry] : backends.entries()) {
    const auto& backend = *std::ranges::find(config.backends, name, &Backend::name);
    if (backend.folder.empty() || !config.is_home_of(backend) ||
        !lies_within(config.state_dir, backend.folder))
      continue;
    for (const auto& [key, value] : entry.entries())
      if (lower_case(key) == "url")
        value.reject(fmt::format(
            "holds state_dir ({}), where clients could change it; set state_dir to another folder",
            config.state_dir.string()));
  }
}

void check_has_switch(const std::string& site, const Value& place, const SwitchConfig& config) {
  if (!std::ranges::find(config.sites, site, &Site::name)->peer)
    place.reject(fmt::format(
        "site {0} has no `switch`; add one, like sites: {{{0}: {{switch: \"{0}.example.com:{1}\"}}}}", site,
        usual_peer_port));
}

// Reads a backend's site in a cluster. It is required there, because the file must mean the same at every
// site, and so cannot default to the reader's own.
std::string read_home(const Section& backend, const SwitchConfig& config) {
  const auto site = backend.require("site", config.sites.front().name);
  auto name = site.one_of(config.site_names());
  check_has_switch(name, site, config);
  return name;
}

// With `sites_are_listed`, a site that is not among them is taken for a typing error.
void read_backends(const Value& value, bool sites_are_listed, SwitchConfig& config) {
  for (const auto& [name, entry] : value.entries()) {
    const auto keys = entry.section({"site", "url", "pool"});
    const auto pool = keys.find("pool");
    const auto url = pool ? *pool : keys.require("url", example_url);
    auto backend = pool ? read_pool(*pool, keys)
                        : Backend{url.accept(backends::parse_url(url.text(), config.file.parent_path()))};
    if (config.cluster) backend.site = read_home(keys, config);
    if (!pool) check_apart(backend, url, config);
    backend.name = checked_name(name, entry);
    backend.url_place = url.place();
    if (const auto site = keys.find("site"))
      backend.site = sites_are_listed ? site->one_of(config.site_names()) : name_site(*site, config);
    config.backends.push_back(std::move(backend));
  }
  if (config.backends.empty())
    value.reject(fmt::format("is empty; add one, like filer: {{url: {}}}", example_url));
}

// Guards against a mistyped `site`, which would put clients at a site to which nothing can ever move.
void check_own_site(const Value& value, const Words& listed, SwitchConfig& config) {
  auto others = config.site_names();
  std::erase(others, config.site);
  if (others.empty() || find_word(config.site, listed) ||
      std::ranges::count(config.backends, config.site, &Backend::site) > 0)
    return;
  if (const auto near = near_word(config.site, others))
    value.reject(fmt::format("'{}' is named nowhere else; did you mean '{}'? If not, list it under `sites`",
                             config.site, *near));
  config.notes.push_back(fmt::format("site {} is not under `sites`, and no backend names it", config.site));
}

void fill_in_sites(SwitchConfig& config) {
  if (config.sites.empty()) config.sites.push_back({.name = "local"});
  if (config.site.empty()) config.site = config.backends.front().site;
  if (config.site.empty()) config.site = config.sites.front().name;
  for (auto& backend : config.backends)
    if (backend.site.empty()) backend.site = config.site;
}

std::string namespace_path(const std::string& key, const Value& place) {
  if (!key.starts_with('/')) place.reject(fmt::format("a path starts with a slash; did you mean /{}?", key));
  std::string path;
  for (const auto& name : std::filesystem::path(key).relative_path()) {
    if (name == ".." || name == ".nas-switch")
      place.reject(fmt::format("a path cannot hold '{}'; choose another", name.string()));
    if (!name.empty() && name != ".") path += "/" + name.string();
  }
  return path.empty() ? "/" : path;
}

void read_namespace(const Value& value, SwitchConfig& config) {
  for (const auto& [key, entry] : value.entries()) {
    const auto backend = entry.one_of(config.backend_names());
    for (const auto& [path, other] : config.mappings)
      if (other == backend)
        config.notes.push_back(fmt::format(
            "{} and {} both name {}, which works only once one has moved there", path, key, backend));
    if (!config.mappings.emplace(namespace_path(key, entry), backend).second)
      entry.reject("this path is given twice; keep one");
  }
  if (config.mappings.empty())
    value.reject(fmt::format("is empty; add a path, like /: {}", config.backends[0].name));
}

void read_listeners(const Value& value, SwitchConfig& config) {
  const auto keys = value.section({"nfs", "webdav", "admin", "peer"});
  std::vector<Endpoint> taken;
  const auto read = [&](std::string_view key, std::optional<Endpoint>& endpoint,
                        std::string_view usual_host) {
    const auto given = keys.find(key);
    if (!given) return;
    endpoint.reset();
    if (is_off(*given)) return;
    endpoint = given->accept(Endpoint::parse(given->text(), usual_host));
    if (endpoint->port != 0 && std::ranges::count(taken, *endpoint) > 0)
      given->reject("another listener has this port; give each its own");
    taken.push_back(*endpoint);
  };
  read("nfs", config.listen.nfs, "0.0.0.0");
  read("webdav", config.listen.webdav, "0.0.0.0");
  read("admin", config.listen.admin, "127.0.0.1");
  read("peer", config.listen.peer, "0.0.0.0");
  if (keys.find("admin")) config.listen.admin_is_default = false;
  if (config.cluster && !config.listen.peer) keys.find("peer")->reject("a cluster needs it; leave it out");
  if (!config.cluster && std::exchange(config.listen.peer, std::nullopt))
    config.notes.emplace_back("listen.peer is not used: one process serves all sites");
}

// The default listener for the peer link: the port that the other sites call, on all addresses of its family,
// or only on loopback if it is announced there.
Endpoint usual_peer_listener(const Address& announced) {
  const auto address = IpAddress::parse(announced.host);
  if (address && address->is_loopback()) return {address->text(), announced.port};
  return {address && !address->is_v4() ? "::" : "0.0.0.0", announced.port};
}

// Reads the settings under `sites` that apply only to this switch, out of a file that all sites share.
void read_own_entry(const Section& document, SwitchConfig& config) {
  const auto sites = *document.find("sites");
  check_has_switch(config.site, sites, config);
  auto& listen = config.listen;
  listen.peer = usual_peer_listener(*std::ranges::find(config.sites, config.site, &Site::name)->peer);
  if (const auto common = document.find("listen")) read_listeners(*common, config);
  for (const auto& [name, entry] : sites.entries()) {
    const auto keys = site_keys(entry);
    auto unused = config;  // Every site's entry is checked, wherever the file is read.
    auto& target = name == config.site ? config : unused;
    if (const auto folder = keys.find("state_dir")) target.state_dir = folder->path();
    if (const auto own = keys.find("listen")) read_listeners(*own, target);
  }
  for (const auto& other : {listen.nfs, listen.webdav, listen.admin})
    if (other && other->port != 0 && other == listen.peer)
      sites.reject(
          fmt::format("another listener has the port of {}'s switch; give each its own", config.site));
}

void choose_site(const std::string& site, const Value& document, SwitchConfig& config) {
  const auto sites = config.site_names();
  const auto found = find_word(site, sites);
  if (!found) document.reject(fmt::format("there is no site '{}'; {}", site, suggestion(site, sites)));
  config.site = sites[*found];
}

void read_access(const Value& value, SwitchConfig& config) {
  for (const auto& item : value.list()) {
    const auto keys = item.section({"clients", "mode", "root_squash", "secure_ports"});
    const auto clients = keys.require("clients", "[10.0.0.0/8]");
    AccessRule rule{.clients = read_networks(clients)};
    if (rule.clients.empty()) clients.reject("is empty; list networks, like [10.0.0.0/8]");
    if (const auto mode = keys.find("mode")) rule.read_only = mode->one_of({"rw", "ro"}) == "ro";
    if (const auto squash = keys.find("root_squash")) rule.root_squash = squash->flag();
    if (const auto secure = keys.find("secure_ports")) rule.secure_ports = secure->flag();
    for (const auto& earlier : config.access)
      for (const auto& wide : earlier.clients)
        for (const auto& narrow : rule.clients)
          if (wide.bits <= narrow.bits && wide.contains(narrow.base))
            config.notes.push_back(
                fmt::format("access for {} is not used: {} comes first, and the first match wins",
                            narrow.text(), wide.text()));
    config.access.push_back(std::move(rule));
  }
}

Migration read_migration(const Value& value) {
  const auto keys = value.section({"keep_source", "bandwidth"});
  Migration migration;
  if (const auto keep = keys.find("keep_source")) migration.keep_source = keep->duration();
  const auto bandwidth = keys.find("bandwidth");
  if (bandwidth && !is_off(*bandwidth) && lower_case(bandwidth->text()) != "unlimited" &&
      bandwidth->rate() > 0_B)
    migration.bytes_per_second = bandwidth->rate();
  return migration;
}

LogRetention read_log(const Value& value) {
  const auto keys = value.section({"by_second", "by_file", "keep", "max_size"});
  LogRetention log;
  if (const auto time = keys.find("by_second")) log.by_second = time->duration();
  if (const auto time = keys.find("by_file")) log.by_file = time->duration();
  if (const auto time = keys.find("keep")) {
    log.keep = time->duration();
    if (log.keep < std::chrono::days(1))
      time->reject("would leave the rules nothing to go by; use 1d or more");
  }
  if (const auto size = keys.find("max_size")) {
    log.max_size = size->size();
    if (log.max_size < 1_MiB) size->reject("is too small for a log; use 1MiB or more");
  }
  return log;
}

void read_locks(const Value& value, SwitchConfig& config) {
  const auto grace = value.section({"grace"}).find("grace");
  if (!grace) return;
  config.lock_grace = grace->duration();
  if (config.lock_grace > std::chrono::minutes(10))
    grace->reject("would keep clients from locking for too long; use 10min or less");
}

void read_cache(const Value& value, SwitchConfig& config) {
  const auto size = value.section({"size"}).find("size");
  if (size && config.cluster) {
    config.cache_size = size->size();
  } else if (size && size->size() > 0_B) {
    config.notes.emplace_back("cache.size is not used: one process reaches every backend itself");
  }
}

void read_document(const Value& document, const std::optional<std::string>& chosen_site,
                   SwitchConfig& config) {
  const auto keys = document.section({"site", "state_dir", "listen", "portmap", "sites", "backends",
                                      "namespace", "access", "webdav", "admin", "rules", "log", "migration",
                                      "cache", "cluster", "locks", "io_threads"});
  if (const auto cluster = keys.find("cluster")) {
    config.cluster = read_cluster(*cluster);
    config.cache_size = usual_cache_size;
    const auto sites = keys.require("sites", R"({tokyo: {switch: "tokyo.example.com:7049"}})");
    if (sites.entries().empty()) sites.reject("is empty; a cluster needs the `switch` of each site");
  }

  const auto state_dir = keys.find("state_dir");
  config.state_dir = state_dir ? state_dir->path() : config.file.parent_path() / "state";
  if (const auto sites = keys.find("sites")) read_sites(*sites, config);
  const auto listed_sites = config.site_names();
  if (const auto site = keys.find("site")) config.site = name_site(*site, config);
  read_backends(keys.require("backends", fmt::format("{{filer: {{url: {}}}}}", example_url)),
                !listed_sites.empty(), config);
  if (const auto site = keys.find("site")) check_own_site(*site, listed_sites, config);
  fill_in_sites(config);
  if (chosen_site) choose_site(*chosen_site, document, config);
  const auto switches =
      std::ranges::count_if(config.sites, [](const Site& site) { return site.peer.has_value(); });
  config.site_is_guessed = switches > 1 && !chosen_site && !keys.find("site");
  read_namespace(keys.require("namespace", fmt::format("{{/: {}}}", config.backends[0].name)), config);

  if (config.cluster) {
    read_own_entry(keys, config);
  } else if (const auto listen = keys.find("listen")) {
    read_listeners(*listen, config);
  }
  check_state_apart(*keys.find("backends"), config);
  if (const auto portmap = keys.find("portmap"))
    config.portmap = !is_off(*portmap) && portmap->one_of({"auto", "off"}) == "auto";
  if (const auto access = keys.find("access")) read_access(*access, config);
  if (const auto webdav = keys.find("webdav")) config.webdav = read_webdav(*webdav);
  if (const auto admin = keys.find("admin")) config.admin = read_admin(*admin);
  if (config.listen.webdav && !keys.find("webdav"))
    config.notes.emplace_back("listen.webdav lets nobody in; add webdav: {users_file: users}");
  if (!config.listen.webdav && keys.find("webdav"))
    config.notes.emplace_back("webdav is not used; add listen: {webdav: 0.0.0.0:8080}");
  if (const auto rules = keys.find("rules")) config.rules = rules->path();
  if (const auto log = keys.find("log")) config.log = read_log(*log);
  if (const auto migration = keys.find("migration")) config.migration = read_migration(*migration);
  if (const auto locks = keys.find("locks")) read_locks(*locks, config);
  if (const auto cache = keys.find("cache")) read_cache(*cache, config);
  if (const auto threads = keys.find("io_threads"); threads && lower_case(threads->text()) != "auto")
    config.io_threads = threads->whole_number(0, limits::max_io_threads);
  gather_members(keys, config);
}

template <class Named>
Words names_of(const std::vector<Named>& things) {
  Words names;
  for (const auto& thing : things) names.push_back(thing.name);
  return names;
}

}  // namespace

AccessSettings SwitchConfig::access_settings() const {
  AccessSettings settings{.rules = access, .own_site = site};
  for (const auto& known : sites) settings.sites.push_back({known.name, known.clients});
  return settings;
}

Words SwitchConfig::site_names() const { return names_of(sites); }
Words SwitchConfig::backend_names() const { return names_of(backends); }

Result<SwitchConfig> parse_switch_config(const std::string& text, const std::filesystem::path& file,
                                         const std::optional<std::string>& site) {
  SwitchConfig config{.file = std::filesystem::absolute(file).lexically_normal()};
  ENSURE(read_yaml(text, file, [&](const Value& document) { read_document(document, site, config); }));
  return config;
}

Result<SwitchConfig> load_switch_config(const std::filesystem::path& file,
                                        const std::optional<std::string>& site) {
  TRY(const auto text, read_text_file(file));
  return parse_switch_config(text, file, site);
}

}  // namespace nas::config
