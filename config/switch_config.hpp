#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <vector>

#include "config/http_settings.hpp"
#include "config/log_retention.hpp"
#include "config/network.hpp"
#include "config/words.hpp"
#include "nas_switch/base/units.hpp"

// switch.yaml, checked and with its defaults filled in. Paths are absolute, and a name that refers to a site
// or a backend is spelled as where that is defined.

namespace nas::config {

struct Site {
  std::string name;
  std::vector<Network> clients;
};

enum class BackendKind : std::uint8_t { nfs, local };

struct Backend {
  std::string name;
  std::string site;
  BackendKind kind = BackendKind::local;
  std::string url;
  std::filesystem::path folder;  // Of a local backend.
  std::string url_place;         // In the file, for the driver's complaints about the URL.
};

struct AccessRule {
  std::vector<Network> clients;
  bool read_only = false;
  bool root_squash = true;
  bool secure_ports = false;  // NFS only.
};

// What is absent is not served.
struct Listeners {
  std::optional<Endpoint> nfs = Endpoint{"0.0.0.0", 2049};
  std::optional<Endpoint> webdav;
  std::optional<Endpoint> admin = Endpoint{"127.0.0.1", 9090};
  bool admin_is_default = true;  // The switch then starts even if that port is taken.
};

struct Migration {
  Duration keep_source = std::chrono::hours(24);
  std::optional<Bytes> bytes_per_second;
};

struct SwitchConfig {
  std::filesystem::path file;
  std::string site;
  std::filesystem::path state_dir;
  Listeners listen;
  bool portmap = true;
  std::vector<Site> sites;  // Every site, also those that only `site` or a backend names.
  std::vector<Backend> backends;
  std::map<std::string, std::string> mappings;  // `namespace`: path to backend.
  std::vector<AccessRule> access;               // Empty admits loopback only.
  std::optional<std::filesystem::path> rules;
  Webdav webdav;
  Admin admin;
  Migration migration;
  LogRetention log;
  Words notes;  // Settings that were accepted but have no effect.

  Words site_names() const;
  Words backend_names() const;
};

// Neither looks at the backends, nor at the files that the config names.
Result<SwitchConfig> parse_switch_config(const std::string& text, const std::filesystem::path& file);
Result<SwitchConfig> load_switch_config(const std::filesystem::path& file);

// Fills in kind, url and folder. A relative folder is taken from `base`.
Result<Backend> parse_backend_url(std::string_view url, const std::filesystem::path& base);

}  // namespace nas::config
