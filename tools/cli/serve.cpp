#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/libnfs/reader.hpp"
#include "tools/cli/preflight.hpp"
#include "tools/daemon/service.hpp"

namespace nas {
namespace {

Outcome<> serve(Invocation& invocation) {
  TRY(auto config, checked_config(invocation));
  ENSURE(checked_rules(config));
  if (config.site_is_guessed)
    return bad_usage("the config does not say which of the cluster's switches this is; add --site NAME");
  for (const auto& note : config.notes) spdlog::warn("{}", printable(note));
  if (config.access.empty()) spdlog::info("only loopback clients are admitted; list others under `access`");

  const auto read_again = [&invocation]() -> Result<config::SwitchConfig> {
    auto edited = checked_config(invocation);
    const auto rules = edited.and_then(checked_rules);
    if (!rules) return fail(Errc::invalid, rules.error().message);
    return std::move(*edited);
  };
  TRY(const auto service, Service::start(std::move(config), libnfs::make_reader, read_again));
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

Command serve_command() { return {"serve", "Run the switch, until SIGTERM or Ctrl-C", {}, serve}; }

}  // namespace nas
