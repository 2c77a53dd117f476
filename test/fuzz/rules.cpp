#include "config/rules.hpp"

#include "config/switch_config.hpp"
#include "nas_switch/fs/text_file.hpp"
#include "test/fuzz/target.hpp"

// Fuzzes a YAML file, which is read both as rules and as a config.

namespace nas::fuzz {

bool run(std::string_view input) {
  const auto text = decode_text(std::string(input), "file");
  if (!text) return false;
  if (config::parse_switch_config(*text, "/etc/switch.yaml")) return true;

  const auto rules =
      config::parse_rules(*text, "rules.yaml", config::KnownNames{{"tokyo", "osaka"}, {"tape"}});
  if (!rules) {
    expect(rules.error().detail.starts_with("rules.yaml"), "a refusal names the file");
    return false;
  }
  for (const auto& rule : rules->rules) {
    for (const auto& pattern : rule.paths) {
      expect(!pattern.matches("/legal/a/b") || pattern.may_match_below("/legal"), "a match is foreseen");
      expect(!pattern.matches_all_below("/legal") || pattern.matches("/legal/a"), "all below match");
    }
  }
  return true;
}

std::vector<std::string> seeds() {
  return {
      "mode: auto\ntime_zone: UTC\nrules:\n  - {name: contracts, paths: [/legal/**, '/a?/[b-c]*'], pin: "
      "tokyo}\n",
      R"(rules:
  - name: follow
    paths: ["/**"]
    exclude: [/tmp/**]
    policy: classic
    period: 14d
    weights: {read: 1, write: 10}
    history: [0.5, 0.25]
    threshold: 84
    share: 0.5
)",
      R"(rules:
  - paths: /**
    policy: adaptive
    horizon: 8
    margin: 0.1
    move_cost: 256KiB
    cold: {after: 90d, to: tape}
    min_size: 1MB
    max_size: 1.5 TiB
    max_files: 1000
    cooldown: 36h
    windows: ["mon-thu,sun 20:00-24:00", sat]
    budget: 100GiB
    max_fill: 90%
)",
      R"(site: tokyo
listen: {nfs: "[::]:2049", webdav: 8080, admin: 127.0.0.1:9090}
sites: {tokyo: {clients: [10.1.0.0/16]}, osaka: {clients: ["fd00::/8"]}}
backends:
  filer: {site: tokyo, url: "nfs://10.1.0.5/vol/a%20b?nfsport=1"}
  scratch: {site: osaka, url: "file:///srv/scratch"}
namespace: {/: filer, /scratch: scratch}
access: [{clients: [10.0.0.0/8], mode: rw, root_squash: true}]
webdav: {anonymous: {uid: 1000, gid: 1000}}
migration: {keep_source: 24h, bandwidth: 200Mbit}
)",
  };
}

std::vector<std::string> findings() { return {}; }

}  // namespace nas::fuzz
