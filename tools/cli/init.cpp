#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include "nas_switch/backends/registry.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/text_table.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/new_file.hpp"
#include "tools/cli/probe.hpp"

namespace nas {
namespace {

constexpr std::string_view config_template =
    R"(# Validate this file with `nas-switch check`. Relative paths are relative to it.

site: main          # This switch's site, and that of clients whom no `clients` list matches.
state_dir: state    # The catalog and the access log. Back it up.

listen:
  nfs: 0.0.0.0:2049

# Directories can follow their users once there are two sites, each with a backend.
# sites:
#   main:   {{clients: [10.1.0.0/16]}}
#   branch: {{clients: [10.2.0.0/16]}}

backends:
{backends}
# Where each backend appears to clients. One that is not named here is still a target for moves.
namespace:
{mappings}
# Only this machine may mount until you list your networks. The first match wins.
# access:
#   - {{clients: [10.0.0.0/8], mode: rw, root_squash: true, secure_ports: true}}

# rules: rules.yaml

# migration:
#   keep_source: 24h     # How long the old copy is kept after a move.
#   bandwidth: 200Mbit   # For all moves together.
)";

struct Found {
  config::Backend backend;
  std::string path;
  backends::ProbeReport probe;
};

// Derives a unique backend name from the last part of the URL's path, in characters that never need quoting.
std::string name_for(const std::string& url, const std::vector<Found>& earlier) {
  auto path = url.substr(0, url.find('?'));
  path.erase(path.find_last_not_of('/') + 1);
  std::string stem;
  for (const char letter : config::lower_case(path.substr(path.rfind('/') + 1)))
    if (std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
        (!stem.empty() && (letter == '-' || letter == '_')))
      stem += letter;
  if (stem.empty() || stem == "null" || std::isdigit(stem.front()) != 0) stem = "backend" + stem;
  auto name = stem;
  const auto is_taken = [&](const Found& other) { return other.backend.name == name; };
  for (int number = 2; std::ranges::any_of(earlier, is_taken); ++number)
    name = fmt::format("{}-{}", stem, number);
  return name;
}

std::string config_text(const std::vector<Found>& found) {
  std::string backends;
  std::string mappings;
  for (const auto& [backend, path, probe] : found) {
    for (const auto& warning : probe.warnings)
      backends += fmt::format("  # Warning: {}.\n", printable(warning));
    // A JSON string is a YAML string too.
    backends += fmt::format("  {}: {{site: main, url: {}}}\n", backend.name,
                            json::serialize(json::string(backend.url)));
    mappings += fmt::format("  {}: {}\n", path, backend.name);
  }
  return fmt::format(config_template, fmt::arg("backends", backends), fmt::arg("mappings", mappings));
}

void print_new_config(const json::value& result, const std::string& config_option) {
  TextTable table({"BACKEND", "PATH", ">FREE", ">SIZE", "URL"});
  std::string warnings;
  for (const auto& backend : result.at("backends").as_array()) {
    table.add({text_at(backend, "name"), text_at(backend, "path"),
               format_size(Bytes(count_at(backend, "free_bytes"))),
               format_size(Bytes(count_at(backend, "total_bytes"))), text_at(backend, "url")});
    for (const auto& warning : backend.at("warnings").as_array())
      warnings += fmt::format("Warning for {}: {}.\n", text_at(backend, "name"), warning.as_string().c_str());
  }
  fmt::print("{}\n{}Wrote {}. List your clients under `access` there, then run `nas-switch serve{}`.\n",
             table.text(), warnings, text_at(result, "config"), config_option);
}

Outcome<> init(Invocation& invocation) {
  const auto file = invocation.config_file();
  if (std::filesystem::exists(std::filesystem::symlink_status(file)))
    return fail(Errc::exists,
                fmt::format("{} exists already; move it away, or name another file with -c", file.string()));

  std::vector<Found> found;
  const auto urls = invocation.values("URL");
  for (const auto& url : urls) {
    TRY(const auto address, from_user(backends::parse_url(url, std::filesystem::current_path())));
    ENSURE(from_user(backends::check_url(address)));
    config::Backend backend{address};
    backend.name = name_for(backend.url, found);
    // Several backends are mapped side by side, so that none needs a stub on another.
    found.push_back({.backend = backend, .path = urls.size() == 1 ? "/" : "/" + backend.name});
  }
  if (const auto valid = config::parse_switch_config(config_text(found), file); !valid)
    return bad_usage("nothing was written, because the config would be refused: " + valid.error().message());

  json::array backends;
  std::vector<config::Backend> usable;
  for (auto& [backend, path, probe] : found) {
    TRY(probe, probe_backend(backend));
    usable.push_back(backend);
    backends.push_back({{"name", backend.name},
                        {"url", backend.url},
                        {"path", path},
                        {"total_bytes", probe.total.count()},
                        {"free_bytes", probe.free.count()},
                        {"warnings", json::array(probe.warnings.begin(), probe.warnings.end())}});
  }
  ENSURE(probe_nesting(usable));
  ENSURE(write_new_file(file, config_text(found)));
  invocation.answer({{"config", file.string()}, {"backends", backends}}, [&](const json::value& result) {
    print_new_config(result, invocation.has("--config") ? " -c " + text_at(result, "config") : "");
  });
  return {};
}

}  // namespace

Command init_command() {
  return {"init",
          "Probe servers and write a commented config",
          {{"URL", backends::example_urls(), "", true, true}},
          init};
}

}  // namespace nas
