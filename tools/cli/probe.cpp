#include "tools/cli/probe.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <fmt/format.h>
#include <unistd.h>

#include "nas_switch/backends/registry.hpp"
#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/control.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas {
namespace {

using backends::ProbeReport;

constexpr std::string_view reserved_port_remedy =
    "run the switch as root or with CAP_NET_BIND_SERVICE, or export with `insecure` (NFS-Ganesha: "
    "PrivilegedPort = false)";

Error explain_failed_mount(const std::string& url, Error error, const libnfs::Options& options) {
  error.detail = error.message();
  const auto exports = libnfs::Client::exports(url, options);
  if (!exports) {
    error.detail +=
        "; check that it serves NFSv3 over TCP, and without a portmapper add ?nfsport=N&mountport=N";
    return error;
  }
  error.detail += fmt::format("; the server exports {}",
                              exports->empty() ? "nothing" : fmt::to_string(fmt::join(*exports, ", ")));
  // Any other error may be about a reserved port, since servers refuse one in different ways. NFS-Ganesha
  // rejects the whole call.
  if (error.code == Errc::not_found) return error;
  error.detail += "; check that the export admits this machine";
  if (geteuid() != 0) error.detail += fmt::format("; if it wants a reserved port, {}", reserved_port_remedy);
  return error;
}

std::optional<std::string> try_writing_as_root(libnfs::Client& client) {
  const auto name = fmt::format(".nas-switch-probe-{:016x}", random_number());
  const auto created =
      client.call(op::Create{.directory = client.root(), .name = name, .attributes = {.mode = 0600}});
  if (created && !client.call(op::Remove{client.root(), name}))
    return fmt::format("the empty file {} could not be removed again; delete it by hand", name);
  if (created && created->entry.attributes.uid == Uid::root) return std::nullopt;
  if (failed_with(created, Errc::read_only))
    return "the export is read-only, so nothing can be written or moved; export it with `rw`";
  if (!created && !failed_with(created, Errc::access_denied) && !failed_with(created, Errc::not_permitted))
    return "cannot make a file: " + created.error().message();
  return "the server squashes root, so moves cannot keep owners and are refused; export it to this machine "
         "with `no_root_squash` (NFS-Ganesha: Squash = No_Root_Squash)";
}

Result<ProbeReport> probe_nfs(const std::string& url) {
  libnfs::Options options{.timeout = limits::probe_timeout};
  auto client = libnfs::Client::mount(url, options);
  if (!client) return fail(explain_failed_mount(url, client.error(), options));
  TRY(const auto space, client->call(op::GetSpace{client->root()}));
  ProbeReport probe{.total = space.total, .free = space.available};
  if (auto warning = try_writing_as_root(*client)) probe.warnings.push_back(std::move(*warning));
  options.reserved_port = false;
  if (!libnfs::Client::mount(url, options))
    probe.warnings.push_back(fmt::format("the server wants a reserved port; {}", reserved_port_remedy));
  return probe;
}

Async<ProbeReport> read_space(Driver* driver) {
  CO_TRY(const auto root, co_await driver->call(Caller::root(), op::GetRoot{}));
  CO_TRY(const auto space, co_await driver->call(Caller::root(), op::GetSpace{root}));
  co_return ProbeReport{.total = space.total, .free = space.available};
}

Task<> read_space_and_stop(boost::asio::io_context* context, Driver* driver, Result<ProbeReport>* report) {
  *report = co_await read_space(driver);
  if (const auto cause = driver->last_error(); cause && !*report) report->error().detail = *cause;
  co_await driver->stop();
  context->stop();
}

// For a kind that has no probe of its own.
Result<ProbeReport> probe_through_driver(const config::Backend& backend) {
  boost::asio::io_context context{1};
  const auto clock = make_system_clock(context.get_executor());
  TRY(const auto driver,
      backends::make_stateless_driver(context.get_executor(), *clock, backend.name, backend));
  Result<ProbeReport> report;
  TaskGroup owner(context.get_executor());
  const auto busy = boost::asio::make_work_guard(context);
  owner.spawn(read_space_and_stop(&context, driver.get(), &report));
  context.run();
  return report;
}

}  // namespace

Result<ProbeReport> probe_backend(const config::Backend& backend) {
  const auto& kind = *backend.kind;
  auto probe = kind.traits.is_nfs_export ? probe_nfs(backend.url)
               : kind.probe != nullptr   ? kind.probe(backend)
                                         : probe_through_driver(backend);
  if (!probe) return fail(probe.error(), "cannot use " + backend.url);
  return probe;
}

}  // namespace nas
