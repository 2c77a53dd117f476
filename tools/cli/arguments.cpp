#include "tools/cli/arguments.hpp"

#include <fmt/format.h>

#include "nas_switch/fs/paths.hpp"

namespace nas {

Outcome<std::string> path_argument(const std::string& text) {
  // An empty path is refused, since it is more likely a script's unset variable than a request for the root.
  const auto path = normal_path(text);
  if (path && text.starts_with('/')) return *path;
  return bad_usage(
      fmt::format("'{}' is not a path in the namespace; write it from the root and without '..', "
                  "like /projects/alpha",
                  text));
}

Outcome<std::string> backend_argument(const Invocation& invocation, const std::string& option) {
  TRY(const auto config, invocation.config());
  const auto names = config.backend_names();
  const auto name = invocation.value(option);
  if (const auto found = config::find_word(name, names)) return names[*found];
  if (const auto* pool = config.pool_of(name))
    return bad_usage(fmt::format(
        "'{0}' is a member of pool {1}; name the pool, or see `nas-switch pool --help`", name, pool->name));
  for (const auto& backend : config.backends)
    if (backend.site == name)
      return bad_usage(fmt::format("'{}' is a site, not a backend; did you mean '{}'?", name, backend.name));
  return bad_usage(fmt::format("there is no backend '{}'; {}", name, config::suggestion(name, names)));
}

std::string joined(const json::value& texts) {
  std::string all;
  for (const auto& text : texts.as_array()) all.append(all.empty() ? "" : ", ").append(text.as_string());
  return all;
}

}  // namespace nas
