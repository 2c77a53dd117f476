#pragma once

#include <boost/json/value.hpp>

#include "test/rig/network.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {

// The nas-switch program, which lies beside the test programs.
std::filesystem::path program();

// A `nas-switch serve` process with a folder of its own. If an exception destroys the object, the switch's
// standard error is printed.
class Switch {
 public:
  // Makes a switch that is neither configured nor started, for tests that need its folder or its ports first.
  Switch() = default;

  // Configures the switch and starts it.
  explicit Switch(const std::string& config);
  ~Switch();

  // Writes switch.yaml. Top-level keys that `config` lacks are added: `state_dir`, `listen` (NFS and WebDAV,
  // the latter if there is a `webdav` key), `portmap: off`, and `access` for loopback and guests with root.
  void configure(const std::string& config);

  // For a comparison with another build or release. Call it before start().
  void use_program(std::filesystem::path path) { program_ = std::move(path); }

  void start();     // Waits for `ready`.
  void kill();      // Sends SIGKILL.
  Finished stop();  // Sends SIGTERM, and waits.
  void restart();   // Kills it and starts it again.

  // Runs nas-switch with these arguments on this config.
  Finished run(const Command& arguments, Duration timeout = default_timeout) const;
  Command command(const Command& arguments) const;

  // Like run, but adds --json and parses the output. The command must succeed.
  boost::json::value json(Command arguments, Duration timeout = default_timeout) const;

  const std::filesystem::path& folder() const { return home_.path(); }
  std::uint16_t nfs_port() const { return nfs_port_; }
  std::uint16_t webdav_port() const { return webdav_port_; }
  std::string url(std::string_view path = "/") const;

  // Bash code with which a guest mounts the switch's root.
  std::string mount_command(std::string_view mount_point, std::string_view options = "nolock") const;

  Process& process() { return *process_; }

  // Standard error of all runs so far.
  std::string diagnostics() const;

 private:
  std::filesystem::path program_ = program();
  ScratchFolder home_;
  std::uint16_t nfs_port_ = free_port();
  std::uint16_t webdav_port_ = free_port();
  std::optional<Process> process_;
  std::string earlier_diagnostics_;
};

}  // namespace nas::test
