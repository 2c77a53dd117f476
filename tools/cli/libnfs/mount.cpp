#include <charconv>

#include <boost/url/parse.hpp>
#include <boost/url/url_view.hpp>
#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"
#include "tools/cli/libnfs/client.hpp"
#include "tools/cli/libnfs/wire.hpp"

// clang-format off: it needs the headers above.
#include <nfsc/libnfs-raw-mount.h>
// clang-format on

namespace nas::libnfs {
namespace {

constexpr std::uint16_t portmap_port = 111;
constexpr int tcp = 6;

struct Export {
  std::string host;
  std::string path;
  std::uint16_t nfs_port = 0;  // If a port is zero, the portmapper is asked for it.
  std::uint16_t mount_port = 0;
};

Result<Export> parse_url(const std::string& text) {
  const auto bad = [&](std::string_view why) {
    return fail(Errc::invalid, fmt::format("{}: {}", printable(text), why));
  };
  const auto url = boost::urls::parse_uri(text);
  if (!url || url->scheme() != "nfs" || url->host().empty()) return bad("expected nfs://HOST/EXPORT");
  Export found{url->host_address(), url->path().empty() ? "/" : url->path(), url->port_number()};
  for (const auto& parameter : url->params()) {
    if (parameter.key != "nfsport" && parameter.key != "mountport") continue;
    const char* end = parameter.value.data() + parameter.value.size();
    const auto parsed = std::from_chars(parameter.value.data(), end,
                                        parameter.key == "nfsport" ? found.nfs_port : found.mount_port);
    if (parsed.ec != std::errc() || parsed.ptr != end) return bad(parameter.key + " is not a port number");
  }
  return found;
}

Result<std::unique_ptr<Connection>> connect_to(const std::string& host, std::uint16_t port, int program,
                                               const Options& options) {
  if (port == 0) {
    ENSURE(
        Connection(host, portmap_port, options)
            .call([&](rpc_context* rpc, rpc_cb done,
                      void* pending) { return rpc_pmap2_getport_async(rpc, program, 3, tcp, done, pending); },
                  [&](void* reply) {
                    port = static_cast<std::uint16_t>(*static_cast<std::uint32_t*>(reply));
                    return true;
                  }));
  }
  if (port == 0) return fail(Errc::unavailable, host + " does not offer NFS version 3 over TCP");
  return std::make_unique<Connection>(host, port, options);
}

Result<Handle> root_from(const mountres3& reply, const Export& wanted) {
  if (reply.fhs_status == MNT3_OK) {
    const fhandle3& root = reply.mountres3_u.mountinfo.fhandle;
    return from_wire(nfs_fh3{{root.fhandle3_len, root.fhandle3_val}});
  }
  // MOUNT's error numbers are the same as NFS's.
  return fail(Error{from_wire(static_cast<nfsstat3>(reply.fhs_status))},
              fmt::format("cannot mount {}:{}", wanted.host, printable(wanted.path)));
}

}  // namespace

Result<Client> Client::mount(const std::string& url, Options options) {
  TRY(auto wanted, parse_url(url));
  TRY(const auto mount_server, connect_to(wanted.host, wanted.mount_port, MOUNT_PROGRAM, options));
  Result<Handle> root;
  ENSURE(mount_server->call(
      [&](rpc_context* rpc, rpc_cb done, void* pending) {
        return rpc_mount3_mnt_async(rpc, done, wanted.path.data(), pending);
      },
      [&](void* reply) {
        root = root_from(*static_cast<mountres3*>(reply), wanted);
        return true;
      }));
  ENSURE(root);
  TRY(auto connection, connect_to(wanted.host, wanted.nfs_port, NFS_PROGRAM, options));
  Client client(std::move(connection), *root);
  ENSURE(client.learn_limits());
  return client;
}

Result<> Client::learn_limits() {
  TRY(const auto info, call_nfs<FSINFO3res>(*connection_, rpc_nfs3_fsinfo_async, {to_wire(root_)},
                                            [](auto& reply) { return reply.FSINFO3res_u.resok; }));
  max_read_ = std::clamp(Bytes(info.rtmax), 1_KiB, limits::max_transfer);
  max_write_ = std::clamp(Bytes(info.wtmax), 1_KiB, limits::max_transfer);
  return {};
}

Result<std::vector<std::string>> Client::exports(const std::string& url, const Options& options) {
  TRY(const auto server, parse_url(url));
  TRY(const auto connection, connect_to(server.host, server.mount_port, MOUNT_PROGRAM, options));
  std::vector<std::string> paths;
  ENSURE(connection->call(rpc_mount3_export_async, [&](void* reply) {
    for (auto node = copy_of_node<exportnode>(*static_cast<exportnode**>(reply)); node;
         node = copy_of_node<exportnode>(node->ex_next)) {
      paths.emplace_back(node->ex_dir);
    }
    return true;
  }));
  return paths;
}

}  // namespace nas::libnfs
