#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "tools/program/commands.hpp"
#include "tools/program/preflight.hpp"
#include "tools/service/service.hpp"

namespace nas {
namespace {

Outcome<> serve(Invocation& invocation) {
  TRY(auto config, checked_config(invocation));
  ENSURE(checked_rules(config));
  if (invocation.has("--site")) {
    const auto sites = config.site_names();
    const auto site = invocation.value("--site");
    const auto found = config::find_word(site, sites);
    if (!found)
      return bad_usage(fmt::format("there is no site '{}'; {}", site, config::suggestion(site, sites)));
    config.site = sites[*found];
  }
  for (const auto& note : config.notes) spdlog::warn("{}", printable(note));
  if (config.access.empty()) spdlog::info("only loopback clients are admitted; list others under `access`");

  TRY(const auto service, Service::start(std::move(config)));
  json::object listen;
  for (const auto& [key, endpoint] : service->listening().endpoints) listen[key] = endpoint.text();
  invocation.answer({{"ready", true}, {"listen", listen}}, [](const json::value& ready) {
    std::string line = "ready";
    for (const auto& [key, address] : ready.at("listen").as_object())
      line += fmt::format(" {}={}", std::string_view(key), address.as_string().c_str());
    fmt::print("{}\n", line);
  });
  service->await_signal();
  return {};
}

}  // namespace

Command serve_command() {
  return {"serve",
          "Run the switch, until SIGTERM or Ctrl-C",
          {{"--site", "The site of clients that no `clients` list matches", "NAME"}},
          serve};
}

}  // namespace nas
