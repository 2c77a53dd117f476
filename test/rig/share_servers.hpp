#pragma once

#include "test/rig/certificates.hpp"
#include "test/rig/network.hpp"

namespace nas::test {

// A real SMB or WebDAV server on loopback, which serves a new folder to one user once it is constructed.
class ShareServer {
 public:
  enum class Kind : std::uint8_t { samba, apache, apache_with_tls, nginx, rclone };
  static constexpr std::string_view password = "c0rrect horse";

  // `settings` are more lines for the config file, or one more flag for rclone.
  explicit ShareServer(Kind kind, std::string settings = "");
  ~ShareServer();

  const std::filesystem::path& folder() const { return folder_; }
  std::string url() const;

  // Puts it into the credentials file that the URL names.
  void offer_password(std::string_view offered) const;

  // The server restarts with that folder mounted over its own, or with the last such folder unmounted.
  void mount(const std::filesystem::path& other);
  void unmount();

  void start();
  void kill();

 private:
  Command configure_samba() const;
  Command configure_apache() const;
  Command configure_nginx() const;

  Kind kind_;
  std::string settings_;
  ScratchFolder home_;
  std::filesystem::path folder_ = home_.path() / "share";
  std::uint16_t port_ = free_port();
  std::optional<Certificates> certificates_;
  int mounts_ = 0;
  Command command_;
  std::optional<Process> process_;
};

}  // namespace nas::test
