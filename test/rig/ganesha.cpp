#include "test/rig/ganesha.hpp"

#include <fmt/format.h>

#include "tools/cli/libnfs/client.hpp"

namespace nas::test {

Ganesha::Ganesha(GaneshaOptions options) : options_(options) {
  require_sandbox();
  std::filesystem::create_directory(folder_);
  std::filesystem::permissions(home_.path(), std::filesystem::perms{0755});
  write_file(home_.path() / "config", config());
  start();
}

std::string Ganesha::config() const {
  return fmt::format(R"(
NFS_CORE_PARAM {{
  Protocols = {6}; NFS_Port = {0}; MNT_Port = {1};
  Enable_UDP = false; Enable_NLM = false; Enable_RQUOTA = false;
}}
NFSV4 {{ Graceless = true; RecoveryRoot = "{2}"; Only_Numeric_Owners = true; }}
NFS_KRB5 {{ Active_krb5 = false; }}
EXPORT {{
  Export_Id = 1; Path = "{3}"; Pseudo = /export; FSAL {{ Name = VFS; }}
  Protocols = {6}; Transports = TCP; SecType = sys; Access_Type = RW;
  Squash = {4}; PrivilegedPort = {5};
}}
)",
                     nfs_port_, mount_port_, home_.path().string(), folder_.string(),
                     options_.squash_root ? "Root_Squash" : "No_Root_Squash", options_.reserved_ports_only,
                     options_.version_4 ? "3, 4" : "3");
}

std::string Ganesha::url() const {
  return fmt::format("nfs://127.0.0.1{}?nfsport={}&mountport={}", folder_.string(), nfs_port_, mount_port_);
}

void Ganesha::start() {
  const auto& home = home_.path();
  process_.emplace(
      Command{"ganesha.nfsd", "-F", "-f", home / "config", "-L", home / "log", "-p", home / "pid"});
  wait_until("NFS-Ganesha answers", [&] {
    if (!process_->running()) {
      throw std::runtime_error("NFS-Ganesha ended:\n" + process_->errors() + read_file(home / "log"));
    }
    return libnfs::Client::mount(url()).has_value();
  });
  if (!options_.registered)
    shell("rpcinfo -d nfs 3 || true; rpcinfo -d mountd 1 || true; rpcinfo -d mountd 3");
}

void Ganesha::kill() { process_.reset(); }

void Ganesha::restart() {
  kill();
  start();
}

}  // namespace nas::test
