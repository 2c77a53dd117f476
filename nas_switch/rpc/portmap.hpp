#pragma once

#include <vector>

#include "nas_switch/rpc/client.hpp"
#include "nas_switch/rpc/server.hpp"

// The portmapper and its later form rpcbind (RFC 1833), by which clients find a program's port.

namespace nas::rpc {

inline constexpr std::uint16_t portmap_port = 111;
inline constexpr Program portmap_program{100'000, 2};

// Asks a client of portmap_program for the TCP port of `program`. Errc::not_found if it has none.
Async<std::uint16_t> look_up_port(Client& portmapper, Program program, Instant deadline);

struct Offer {
  Program program;
  Transport transport;
};

// The programs that we serve on one port.
struct Offers {
  std::string address;
  std::uint16_t port = 0;
  std::vector<Offer> programs;
};

// A portmapper that knows only of `offers`, which must outlive it, and takes no registrations.
std::unique_ptr<Session> open_portmap_session(const Offers& offers, const Ends& ends, Transport transport);

// One line of rpcbind's table.
struct Binding {
  Program program;
  std::string network;  // "tcp", "udp6" and so on.
  std::string address;  // The host's, followed by the port's two bytes: "0.0.0.0.8.1".
  std::string owner;

  static Binding of(const Offer& offer, const std::string& address, std::uint16_t port);
  static Binding read(xdr::Reader& in);
  void write(xdr::Writer& out) const;

  std::string host() const;
  std::uint16_t port() const;
};

// Those of all three versions that we use.
namespace portmap_procedure {
inline constexpr std::uint32_t set = 1, unset = 2, get = 3, dump = 4, get_exact_version = 9;
}

}  // namespace nas::rpc
