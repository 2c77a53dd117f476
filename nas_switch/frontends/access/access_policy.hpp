#pragma once

#include <optional>

#include "nas_switch/frontends/access/access_settings.hpp"
#include "nas_switch/fs/caller.hpp"

namespace nas {

inline constexpr Uid nobody_uid{65534};
inline constexpr Gid nobody_gid{65534};

// What the client at the other end of one connection may do.
struct Grant {
  std::shared_ptr<const Origin> origin;  // It names the client and its site, but no user.
  bool read_only = false;                // The front end refuses every change.
  bool root_squash = true;

  // The identity to use for one that the client claims. Root is squashed if the grant says so, and `origin`
  // is filled in unless the claim has one.
  Caller caller_for(Caller claimed) const;
};

// Decides which clients are admitted, what they may do, and at which site they are.
class AccessPolicy {
 public:
  explicit AccessPolicy(AccessSettings settings);

  // `address` is in digits. A front end that authenticates its users itself gives no port, and
  // `secure_ports` then does not apply. A refusal is Errc::access_denied, and its message gives the remedy.
  Result<Grant> admit(std::string_view address, std::optional<std::uint16_t> port) const;

  // The admitted networks, for `showmount -e`.
  std::vector<std::string> networks() const;

 private:
  const std::string& site_of(const IpAddress& address) const;

  bool is_default_;  // No rules were given.
  AccessSettings settings_;
};

}  // namespace nas
