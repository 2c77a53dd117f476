#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <fmt/format.h>

#include "nas_switch/backends/registry.hpp"
#include "nas_switch/namespace/nesting/monitor.hpp"
#include "tools/cli/probe.hpp"
#include "tools/daemon/volumes.hpp"

namespace nas {
namespace {

using DriverList = std::vector<std::unique_ptr<Driver>>;

Task<> search_and_stop(boost::asio::io_context* context, nesting::Monitor* monitor,
                       const DriverList* drivers) {
  co_await monitor->search(limits::nesting::foreground_walk);
  for (const auto& driver : *drivers) co_await driver->stop();
  co_await monitor->stop();
  context->stop();
}

}  // namespace

Result<> probe_nesting(const std::vector<config::Backend>& backends) {
  if (backends.size() < 2) return {};
  boost::asio::io_context context{1};
  const auto clock = make_system_clock(context.get_executor());
  DriverList drivers;
  std::vector<nesting::Volume> volumes;
  for (const auto& backend : backends) {
    TRY(auto driver, backends::make_stateless_driver(context.get_executor(), *clock, backend.name, backend));
    volumes.push_back(volume_of(backend, drivers.emplace_back(std::move(driver)).get()));
  }
  nesting::Monitor monitor(context.get_executor(), *clock, [&] { return volumes; });
  TaskGroup owner(context.get_executor());
  const auto busy = boost::asio::make_work_guard(context);
  owner.spawn(search_and_stop(&context, &monitor, &drivers));
  context.run();

  const auto findings = monitor.findings();
  if (findings.empty()) return {};
  std::string urls;
  for (const auto& backend : backends) {
    const auto is_named = [&](const std::string& text) {
      return text.find("'" + backend.name + "'") != text.npos;
    };
    if (std::ranges::any_of(findings, is_named))
      urls += fmt::format("{}'{}' is {}", urls.empty() ? "" : ", ", backend.name, backend.url);
  }
  return fail(
      Errc::invalid,
      fmt::format("{} ({}). A move off one would take the other's files, so nothing was written; name only "
                  "one of them, or give each a folder of its own, outside the other",
                  fmt::join(findings, "; "), urls));
}

}  // namespace nas
