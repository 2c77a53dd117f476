#pragma once

#include <cstdint>
#include <optional>

#include "test/rig/process.hpp"

namespace nas::test {

// The address at which guests reach the sandbox.
inline constexpr const char* host_address = "10.77.0.1";

bool in_sandbox();

// Servers and guests change the machine's network and its rpcbind, so they start only in a sandbox.
void require_sandbox();

// Returns a free port. It lies below the range used for outgoing connections, so that it stays free while its
// server restarts.
std::uint16_t free_port();

// Stops rpcbind, and so frees port 111, for the object's lifetime. NFS-Ganesha cannot start meanwhile, but
// goes on if it runs already.
class WithoutRpcbind {
 public:
  WithoutRpcbind();
  WithoutRpcbind(const WithoutRpcbind&) = delete;
  WithoutRpcbind& operator=(const WithoutRpcbind&) = delete;
  ~WithoutRpcbind();
};

}  // namespace nas::test
