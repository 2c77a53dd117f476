#pragma once

#include "test/rig/network.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {

// A real Linux kernel (User Mode Linux), with its NFS client. It sees this machine's files read-only, can
// write to /mnt, /run and folder(), and reaches the sandbox at `host_address`. Its system calls are slow and
// starting a process is slower, so prefer one program to a shell loop.
class Guest {
 public:
  enum class Job : unsigned {};

  // `disk` is an image that becomes /dev/ubda.
  explicit Guest(std::optional<std::filesystem::path> disk = {});
  ~Guest();

  std::string address() const { return network_ + ".2"; }

  // A folder that has the same path on the host and in the guest. Jobs start in it.
  const std::filesystem::path& folder() const { return home_.path(); }

  // Runs bash code, which stops at the first command that fails.
  Finished run(const std::string& code, Duration timeout = std::chrono::minutes(10));

  Job start(const std::string& code);
  bool has_ended(Job job);
  Finished wait(Job job, Duration timeout = std::chrono::minutes(10));

  // Simulates a power cut, and boots again.
  void restart();

 private:
  void boot();
  std::filesystem::path file_of(Job job, std::string_view suffix = "") const;

  std::optional<std::filesystem::path> disk_;
  ScratchFolder home_;
  std::string device_;
  std::string network_;
  unsigned jobs_ = 0;
  std::optional<Process> kernel_;
};

// The Linux kernel's NFS server in a guest, exporting a new ext4 file system with POSIX ACLs. It has its
// own rpcbind, and wants reserved ports.
class KernelServer {
 public:
  static constexpr const char* folder = "/mnt/export";  // In the guest.

  KernelServer();

  std::string url() const { return "nfs://" + guest_.address() + folder; }
  Guest& guest() { return guest_; }

  // Cuts the power, so that unstable writes are lost, and serves again.
  void restart();

 private:
  void serve();

  ScratchFolder home_;
  Guest guest_;
};

}  // namespace nas::test
