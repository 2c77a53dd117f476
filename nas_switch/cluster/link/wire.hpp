#pragma once

#include "nas_switch/cluster/link/tls_network.hpp"

namespace nas::peer {

// A TLS 1.3 connection that carries messages. Its key comes from the cluster's secret, so a handshake proves
// to each end that the other knows it. Errors are Errc::unavailable, or Errc::access_denied for a handshake
// that is refused. Loop thread only.
class Wire {
 public:
  virtual ~Wire() = default;

  virtual Async<> connect(Address address) = 0;
  virtual Async<> accept() = 0;  // The handshake, for a wire from Wires::await_caller.

  // One message: `head`, then `body`. Those sent in one iteration of the loop leave together.
  virtual void send(const xdr::Writer& head, const xdr::Writer& body = {}) = 0;
  virtual Async<Slice> receive() = 0;

  virtual Instant last_heard() const = 0;
  virtual std::string remote_address() const = 0;
  virtual void close() = 0;
};

// Makes the wires of one switch.
class Wires {
 public:
  static Result<std::unique_ptr<Wires>> listen(const Executor& executor, Clock& clock, const Address& address,
                                               std::string_view secret);
  virtual ~Wires() = default;

  virtual std::shared_ptr<Wire> make_wire() = 0;
  virtual Async<std::shared_ptr<Wire>> await_caller() = 0;
  virtual void stop_listening() = 0;
};

}  // namespace nas::peer
