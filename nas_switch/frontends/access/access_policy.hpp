#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/fs/caller.hpp"

namespace nas {

inline constexpr Uid nobody_uid{65534};
inline constexpr Gid nobody_gid{65534};

// What the client at the other end of one connection may do.
struct Grant {
  std::shared_ptr<const Origin> origin;  // With no user.
  bool read_only = false;                // The front end refuses every change.
  bool root_squash = true;

  // The caller that a claimed identity comes to: squashed if need be, and with `origin` unless it has one.
  Caller caller_for(Caller claimed) const;
};

// Decides who is let in, and at which site they are.
class AccessPolicy {
 public:
  // With no rules, only loopback is admitted, and root is believed only from a reserved port.
  AccessPolicy(std::vector<config::AccessRule> rules, std::vector<config::Site> sites, std::string own_site);
  explicit AccessPolicy(const config::SwitchConfig& config)
      : AccessPolicy(config.access, config.sites, config.site) {}

  // `address` is in digits. A front end that authenticates its users itself gives no port, and
  // `secure_ports` then does not apply. A refusal is Errc::access_denied, with the remedy.
  Result<Grant> admit(std::string_view address, std::optional<std::uint16_t> port) const;

  // The admitted networks, for `showmount -e`.
  std::vector<std::string> networks() const;

 private:
  const std::string& site_of(const config::IpAddress& address) const;

  bool is_default_;
  std::vector<config::AccessRule> rules_;
  std::vector<config::Site> sites_;
  std::string own_site_;
};

}  // namespace nas
