#include "tools/cli/commands.hpp"
#include "tools/daemon/catalog_import.hpp"

namespace nas {
namespace {

Outcome<> catalog(Invocation& invocation) {
  const auto action = invocation.value("ACTION");
  const bool imports = action == "import";
  if (!imports && action != "show")
    return bad_usage(
        fmt::format("'{}' is not an action; {}", action, config::suggestion(action, {"import", "show"})));
  TRY(const auto config, invocation.config());
  if (imports && !config.cluster) return bad_usage("the config names no etcd; add a `cluster` section");
  TRY(const auto summary, imports ? import_catalog(config) : summarise_catalog(config));
  invocation.answer({{"revision", summary.revision}, {"records", summary.records}, {"imported", imports}},
                    [&](const json::value&) {
                      fmt::print("{} revision {} of the catalog, with {} records.\n",
                                 imports ? "etcd now has" : "This state folder has", summary.revision,
                                 summary.records);
                    });
  return {};
}

}  // namespace

Command catalog_command() {
  return {"catalog",
          "Carry the catalog to an empty etcd, or show its revision",
          {{"ACTION", "import or show", "", true}},
          catalog};
}

}  // namespace nas
