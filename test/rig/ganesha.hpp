#pragma once

#include "test/rig/network.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {

struct GaneshaOptions {
  bool squash_root = false;
  bool reserved_ports_only = false;
  // Whether it stays registered with rpcbind, which can name only one NFS server.
  bool registered = false;
  bool version_4 = false;  // Also serves NFSv4, as /export.
};

// NFS-Ganesha, serving a new folder over NFSv3. It answers once it is constructed.
class Ganesha {
 public:
  explicit Ganesha(GaneshaOptions options = {});

  // The exported folder, whose path is also the export's name. Ganesha notices changes made there only after
  // a while.
  const std::filesystem::path& folder() const { return folder_; }
  std::uint16_t nfs_port() const { return nfs_port_; }
  std::uint16_t mount_port() const { return mount_port_; }
  std::string url() const;

  void start();
  void kill();
  void restart();

  // SIGSTOP makes it hang, until SIGCONT.
  void signal(int number) { process_->signal(number); }

 private:
  std::string config() const;

  GaneshaOptions options_;
  ScratchFolder home_;
  std::filesystem::path folder_ = home_.path() / "export";
  std::uint16_t nfs_port_ = free_port();
  std::uint16_t mount_port_ = free_port();
  std::optional<Process> process_;
};

}  // namespace nas::test
