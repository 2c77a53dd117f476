#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <vector>

#include "config/cluster.hpp"
#include "config/http_settings.hpp"
#include "config/log_retention.hpp"
#include "config/words.hpp"
#include "nas_switch/backends/kind.hpp"
#include "nas_switch/backends/pool/layout/key_scheme.hpp"
#include "nas_switch/base/units.hpp"
#include "nas_switch/frontends/access/access_settings.hpp"

// switch.yaml, checked and with its defaults filled in. Paths are absolute, and a name that refers to a site
// or a backend is spelled as where that is defined.

namespace nas::config {

struct Site {
  std::string name;
  std::vector<IpNetwork> clients;
  // The key `switch`: the address at which the other switches reach this site's.
  std::optional<Address> peer;
};

// A pool's `url` is "pool:" and the names of its members.
struct Backend : backends::ParsedUrl {
  std::string name;
  std::string site;
  std::string url_place;         // The URL's file, line and key, for the driver's error messages.
  std::vector<Backend> members;  // Only for a pool. Its members are not in SwitchConfig::backends.
  pool::Keying keying;

  bool is_pool() const;
};

// The addresses to listen on. A protocol whose address is absent is not served.
struct Listeners {
  std::optional<Endpoint> nfs = Endpoint{"0.0.0.0", 2049};
  std::optional<Endpoint> webdav;
  std::optional<Endpoint> admin = Endpoint{"127.0.0.1", 9090};
  bool admin_is_default = true;  // If so, the switch starts even when that port is taken.
  std::optional<Endpoint> peer;  // Set exactly when the switch is part of a cluster.
};

struct Migration {
  Duration keep_source = std::chrono::hours(24);
  std::optional<Bytes> bytes_per_second;
};

struct SwitchConfig {
  std::filesystem::path file;
  std::string site;
  // The cluster has several switches, and neither the file nor the command says which this is.
  bool site_is_guessed = false;
  std::filesystem::path state_dir;
  Listeners listen;
  bool portmap = true;
  std::vector<Site> sites;  // Every site, also those that only `site` or a backend names.
  std::vector<Backend> backends;
  std::map<std::string, std::string> mappings;  // The key `namespace`: the backend's name for each path.
  std::vector<AccessRule> access;               // If empty, only loopback clients are admitted.
  std::optional<std::filesystem::path> rules;
  Webdav webdav;
  Admin admin;
  Migration migration;
  LogRetention log;
  Duration lock_grace = std::chrono::seconds(15);
  Bytes cache_size;
  std::optional<std::size_t> io_threads;  // Absent for `auto`.
  std::optional<Cluster> cluster;
  Words notes;  // Remarks for the admin, mostly about settings that were accepted but have no effect.

  AccessSettings access_settings() const;
  Words site_names() const;
  Words backend_names() const;

  // All backends, with each pool replaced by its members.
  std::vector<Backend> backends_with_urls() const;

  // The pool that has this member, or null if there is none.
  const Backend* pool_of(std::string_view member) const;

  // Whether this switch is the one that talks to the backend.
  bool is_home_of(const Backend& backend) const { return !cluster || backend.site == site; }
};

// These check only the config itself, and touch neither the backends nor the files that it names. `site`
// overrides the file's `site`.
Result<SwitchConfig> parse_switch_config(const std::string& text, const std::filesystem::path& file,
                                         const std::optional<std::string>& site = std::nullopt);
Result<SwitchConfig> load_switch_config(const std::filesystem::path& file,
                                        const std::optional<std::string>& site = std::nullopt);

}  // namespace nas::config
