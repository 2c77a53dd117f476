#pragma once

#include <functional>
#include <list>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/rpc/server.hpp"

namespace nas::rpc {

// A client that has called us, with the address and the transport that it used.
struct Peer {
  std::string address;
  std::string own_address;  // Clients know a server by it, so calls to them must come from there.
  Transport transport = Transport::tcp;
};

// Makes calls to our own clients, each on a socket of its own and each sent once. Loop thread only.
class SingleCalls {
 public:
  SingleCalls(Executor executor, Clock& clock) : executor_(std::move(executor)), clock_(clock) {}

  // The reply's results. Errc::not_found if the call is sure not to have arrived, and Errc::unavailable if
  // there is no reply in time. Otherwise fails as parse_reply does.
  Async<Slice> call(Peer peer, std::uint16_t port, xdr::Writer message, Duration timeout);

  // For a call that gets no reply.
  Async<> send(Peer peer, std::uint16_t port, xdr::Writer message, Duration timeout);

  // Fails the calls that wait, and all later ones.
  void stop();

 private:
  class Attempt;

  Executor executor_;
  Clock& clock_;
  std::list<Attempt*> attempts_;
  bool stopped_ = false;
};

}  // namespace nas::rpc
