#pragma once

#include "test/rig/certificates.hpp"
#include "test/rig/network.hpp"

namespace nas::test {

// A real SMB or WebDAV server on loopback, which serves a new folder to one user once it is constructed.
class ShareServer {
 public:
  enum class Kind : std::uint8_t { samba, apache, apache_with_tls, rclone };
  static constexpr std::string_view password = "c0rrect horse";

  explicit ShareServer(Kind kind);
  ~ShareServer() { kill(); }

  const std::filesystem::path& folder() const { return folder_; }
  std::string url() const;

  // Puts it into the credentials file that the URL names.
  void offer_password(std::string_view offered) const;

  void start();
  void kill();

 private:
  Command configure_samba() const;
  Command configure_apache() const;

  Kind kind_;
  ScratchFolder home_;
  std::filesystem::path folder_ = home_.path() / "share";
  std::uint16_t port_ = free_port();
  std::optional<Certificates> certificates_;
  Command command_;
  std::optional<Process> process_;
};

}  // namespace nas::test
