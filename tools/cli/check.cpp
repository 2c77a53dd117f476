#include <fmt/format.h>

#include "config/quantities.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "rules/planner/documents.hpp"
#include "tools/cli/arguments.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/preflight.hpp"
#include "tools/daemon/engine_methods.hpp"

namespace nas {
namespace {

json::value endpoint_or_null(const std::optional<Endpoint>& endpoint) {
  return endpoint ? json::value(json::string(endpoint->text())) : json::value();
}

json::array access_settings(const config::SwitchConfig& config) {
  json::array rules;
  for (const auto& rule : config.access) {
    rules.push_back({{"clients", describe(rule.clients)},
                     {"mode", rule.read_only ? "ro" : "rw"},
                     {"root_squash", rule.root_squash},
                     {"secure_ports", rule.secure_ports}});
  }
  return rules;
}

json::object webdav_settings(const config::Webdav& webdav) {
  json::object settings{{"users_file", nullptr}, {"anonymous", nullptr}, {"tls", webdav.tls.has_value()}};
  if (webdav.users_file) settings["users_file"] = webdav.users_file->string();
  if (webdav.anonymous)
    settings["anonymous"] = {{"uid", webdav.anonymous->uid}, {"gid", webdav.anonymous->gid}};
  return settings;
}

json::value cluster_settings(const std::optional<config::Cluster>& cluster) {
  if (!cluster) return {};
  json::array members;
  for (const auto& url : cluster->etcd) members.emplace_back(url.text());
  json::object settings{
      {"etcd", members}, {"prefix", cluster->prefix}, {"secret_file", cluster->secret_file.string()}};
  if (cluster->user) settings["user"] = *cluster->user;
  if (cluster->password_file) settings["password_file"] = cluster->password_file->string();
  json::object tls;
  if (cluster->ca) tls["ca"] = cluster->ca->string();
  if (cluster->identity) {
    tls["certificate"] = cluster->identity->certificate.string();
    tls["key"] = cluster->identity->key.string();
  }
  if (!tls.empty()) settings["tls"] = tls;
  return settings;
}

json::object pool_settings(const config::Backend& pool) {
  json::array members;
  for (const auto& member : pool.members) members.emplace_back(member.name);
  json::object settings{{"members", members}, {"keys", name_of(pool.keying.scheme)}};
  if (pool.keying.scheme == pool::KeyScheme::size_aware)
    settings["threshold"] = pool.keying.threshold.count();
  return settings;
}

config::Words rule_lines(const json::value& rules) {
  config::Words lines;
  for (const auto& rule : rules.at("rules").as_array()) {
    const auto what =
        rule.as_object().contains("pin") ? "pinned to " + text_at(rule, "pin") : text_at(rule, "policy");
    lines.push_back(fmt::format("{}: {}; {}; mode {}", text_at(rule, "name"), joined(rule.at("paths")), what,
                                text_at(rule, "mode")));
  }
  return lines;
}

// The settings in force, with defaults filled in, under the keys of switch.yaml.
json::object effective_settings(const config::SwitchConfig& config, const config::Rules& rules) {
  json::object sites;
  for (const auto& site : config.sites) {
    sites[site.name] = {{"clients", describe(site.clients)}};
    if (site.peer) sites[site.name].as_object()["switch"] = site.peer->text();
  }
  json::object backends;
  for (const auto& backend : config.backends) {
    backends[backend.name] = {{"site", backend.site}, {"url", backend.url}};
    if (backend.is_pool()) backends[backend.name].as_object()["pool"] = pool_settings(backend);
    for (const auto& member : backend.members)
      backends[member.name] = {{"site", member.site}, {"url", member.url}};
  }
  json::object mappings;
  for (const auto& [path, backend] : config.mappings) mappings[path] = backend;
  const auto rate = config.migration.bytes_per_second;
  return {{"site", config.site},
          {"state_dir", config.state_dir.string()},
          {"listen",
           {{"nfs", endpoint_or_null(config.listen.nfs)},
            {"webdav", endpoint_or_null(config.listen.webdav)},
            {"admin", endpoint_or_null(config.listen.admin)},
            {"peer", endpoint_or_null(config.listen.peer)}}},
          {"cluster", cluster_settings(config.cluster)},
          {"cache", {{"size", config.cache_size.count()}}},
          {"io_threads", config.io_threads ? json::value(*config.io_threads) : json::value("auto")},
          {"portmap", config.portmap ? "auto" : "off"},
          {"sites", sites},
          {"backends", backends},
          {"namespace", mappings},
          {"access", access_settings(config)},
          {"migration",
           {{"keep_source", config::format_duration(config.migration.keep_source)},
            {"bandwidth", rate ? fmt::format("{}B/s", rate->count()) : "unlimited"}}},
          {"locks", {{"grace", config::format_duration(config.lock_grace)}}},
          {"webdav", webdav_settings(config.webdav)},
          {"log",
           {{"by_second", config::format_duration(config.log.by_second)},
            {"by_file", config::format_duration(config.log.by_file)},
            {"keep", config::format_duration(config.log.keep)},
            {"max_size", config.log.max_size.count()}}},
          {"rules", planner::describe(rules)},
          {"notes", json::array(config.notes.begin(), config.notes.end())}};
}

void print_settings(const config::SwitchConfig& config, const json::value& settings) {
  TextTable table;
  const auto section = [&](std::string_view name, const config::Words& lines) {
    for (const auto& line : lines) table.add({std::string(std::exchange(name, "")), line});
  };
  const auto each = [&](std::string_view name, const auto& line_of) {
    config::Words lines;
    for (const auto& [key, value] : settings.at(name).as_object())
      lines.push_back(line_of(std::string(key), value));
    section(name, lines);
  };
  section("site", {config.site});
  section("state_dir", {config.state_dir.string()});
  each("listen", [](const std::string& key, const json::value& address) {
    return key + ": " + (address.is_null() ? "off" : address.as_string().c_str());
  });
  section("portmap", {text_at(settings, "portmap")});
  each("sites", [&](const std::string& name, const json::value& site) {
    const auto clients = joined(site.at("clients"));
    if (name != config.site) return name + ": " + (clients.empty() ? "no clients" : clients);
    return name + ": " + (clients.empty() ? "" : clients + ", and ") + "any client of no other site";
  });
  if (config.cluster) {
    config::Words lines{"etcd: " + joined(settings.at("cluster").at("etcd"))};
    for (const auto& site : config.sites)
      if (site.peer) lines.push_back(fmt::format("switch of {}: {}", site.name, site.peer->text()));
    section("cluster", lines);
    section("cache", {format_size(config.cache_size)});
  }
  each("backends", [](const std::string& name, const json::value& backend) {
    return fmt::format("{}: {} at {}", name, text_at(backend, "url"), text_at(backend, "site"));
  });
  each("namespace", [](const std::string& path, const json::value& name) {
    return path + ": " + name.as_string().c_str();
  });

  config::Words access;
  for (const auto& rule : settings.at("access").as_array()) {
    access.push_back(fmt::format("{}: {}, root {}, {}", joined(rule.at("clients")), text_at(rule, "mode"),
                                 rule.at("root_squash").as_bool() ? "squashed" : "trusted",
                                 rule.at("secure_ports").as_bool() ? "reserved ports only" : "any port"));
  }
  section("access", access.empty() ? config::Words{"loopback only"} : access);
  const auto rate = config.migration.bytes_per_second;
  section("migration", {"keep_source: " + text_at(settings.at("migration"), "keep_source"),
                        "bandwidth: " + (rate ? format_size(*rate) + "/s" : "unlimited")});
  section("rules", rule_lines(settings.at("rules")));
  fmt::print("{}\n", table.text());
  for (const auto& note : config.notes) fmt::print("Note: {}.\n", printable(note));
  fmt::print("{}\n", config.rules ? "The config and the rules are valid." : "The config is valid.");
}

Outcome<> check(Invocation& invocation) {
  TRY(auto config, checked_config(invocation));
  TRY(const auto rules, checked_rules(config));
  for (const auto& backend : config.backends_with_urls()) {
    if (!config.is_home_of(backend)) continue;
    std::error_code ignored;
    if (!backend.folder.empty() && !std::filesystem::is_directory(backend.folder, ignored))
      config.notes.push_back(fmt::format("backend {} needs the folder {}, which is not on this machine yet",
                                         backend.name, backend.folder.string()));
  }
  if (config.site_is_guessed)
    config.notes.push_back(fmt::format("checked as site {}; `serve` needs --site NAME", config.site));
  invocation.answer(effective_settings(config, rules),
                    [&](const json::value& settings) { print_settings(config, settings); });
  return {};
}

}  // namespace

Command check_command() { return {"check", "Validate the config and the rules, offline", {}, check}; }

}  // namespace nas
