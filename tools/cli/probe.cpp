#include "tools/cli/probe.hpp"

#include <cstring>

#include <fmt/format.h>
#include <unistd.h>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/limits/control.hpp"
#include "tools/cli/libnfs/client.hpp"
#include "tools/daemon/shares.hpp"

namespace nas {
namespace {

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
  // Servers refuse a port in different ways, NFS-Ganesha by not accepting the call at all.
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

Result<Probe> probe_nfs(const std::string& url) {
  libnfs::Options options{.timeout = limits::probe_timeout};
  auto client = libnfs::Client::mount(url, options);
  if (!client) return fail(explain_failed_mount(url, client.error(), options));
  TRY(const auto space, client->call(op::GetSpace{client->root()}));
  Probe probe{.total = space.total, .free = space.available};
  if (auto warning = try_writing_as_root(*client)) probe.warnings.push_back(std::move(*warning));
  options.reserved_port = false;
  if (!libnfs::Client::mount(url, options))
    probe.warnings.push_back(fmt::format("the server wants a reserved port; {}", reserved_port_remedy));
  return probe;
}

Result<Probe> probe_share(const std::string& text) {
  TRY(const auto url, config::parse_share_url(text));
  TRY(const auto server, connect_to_share(url));
  ENSURE(server->look(""));
  TRY(const auto space, server->space());
  Probe probe{.total = space.total, .free = space.available};
  const auto path = fmt::format("/.nas-switch-probe-{:016x}", random_number());
  if (const auto made = server->make_file(path); !made) {
    probe.warnings.push_back(
        fmt::format("cannot make a file ({}); let this user write", made.error().message()));
  } else if (!server->remove_file(path)) {
    probe.warnings.push_back(
        fmt::format("the empty file {} could not be removed again; delete it by hand", path));
  }
  if (url.scheme == config::ShareUrl::Scheme::dav && !url.credentials.empty())
    probe.warnings.emplace_back("dav:// sends the password in the clear; use davs:// if the server has TLS");
  return probe;
}

Result<Probe> probe_folder(const std::filesystem::path& folder) {
  if (access((folder / ".").c_str(), R_OK | X_OK) != 0) {
    const int cause = errno;
    return fail(Errc::io, fmt::format("{}; {}", std::strerror(cause),
                                      cause == EACCES ? "run this as a user who may read the folder"
                                                      : "name a folder that exists, or make it first"));
  }
  const auto space = std::filesystem::space(folder);
  Probe probe{.total = Bytes(space.capacity), .free = Bytes(space.available)};
  if (access(folder.c_str(), W_OK) != 0)
    probe.warnings.emplace_back(
        "this user cannot write there; run the switch as the folder's owner or as root");
  return probe;
}

}  // namespace

Result<Probe> probe_backend(const config::Backend& backend) {
  auto probe = backend.kind == config::BackendKind::nfs     ? probe_nfs(backend.url)
               : backend.kind == config::BackendKind::share ? probe_share(backend.url)
                                                            : probe_folder(backend.folder);
  if (!probe) return fail(probe.error(), "cannot use " + backend.url);
  return probe;
}

}  // namespace nas
