#pragma once

#include <memory>

#include "nas_switch/catalog/records.hpp"

struct evp_mac_ctx_st;

namespace nas {

// Makes and checks the handles that clients hold: a version byte, the identity, and a SipHash of both.
// Loop thread only.
class HandleCodec {
 public:
  // A random key, together with the name of a new installation.
  static HandleKey new_key();
  explicit HandleCodec(const HandleKey& key);

  bool uses(const HandleKey& key) const { return key.secret == key_.secret; }

  Handle encode(const Identity& identity) const;

  // Fails with Errc::bad_handle if the handle is not in our format, and with Errc::stale if it was made with
  // another key.
  Result<Identity> decode(const Handle& handle) const;

 private:
  using Checksum = std::array<char, 8>;
  Checksum checksum(std::string_view bytes) const;

  HandleKey key_;
  std::shared_ptr<evp_mac_ctx_st> mac_;
};

}  // namespace nas
