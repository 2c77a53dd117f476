#pragma once

#include <functional>
#include <memory>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/rpc/xdr.hpp"

// The sockets under RPC, without Asio's headers. Loop thread only.

namespace nas::rpc {

// The two ends of a connection or a datagram. An IPv4 address is in dotted form even on an IPv6 socket.
struct Ends {
  std::string peer_address;
  std::uint16_t peer_port = 0;
  std::string own_address;
  std::uint16_t own_port = 0;
};

// Ports that only root may use, which is what some servers take as proof of the claimed identity.
constexpr bool is_reserved(std::uint16_t port) { return port < 1024; }

// A connection that carries records. Dropping it closes it, and no more is heard from it.
class Channel {
 public:
  // Called from the loop, never from within a call to the channel. It may drop the channel.
  class Owner {
   public:
    virtual ~Owner() = default;
    virtual void on_record(Slice record) = 0;
    virtual void on_sent() {}
    // No more records will come. What is sent still goes out, unless the connection is broken.
    virtual void on_end(std::string_view why) = 0;
  };

  virtual ~Channel() = default;
  virtual const Ends& ends() const = 0;
  virtual void start(Owner& owner) = 0;

  // While it is held no records are delivered or read, so that TCP slows the peer down.
  virtual void hold(bool held) = 0;

  // All that is sent in one iteration of the loop leaves in one system call.
  virtual void send(const xdr::Writer& message) = 0;
  virtual Bytes unsent() const = 0;
};

// Connects to one host, one connection after another. Each comes from the port of the last if it can, since
// servers recognise a retransmission by its port. Otherwise it comes from a reserved port if we may use one.
class Dialer {
 public:
  virtual ~Dialer() = default;
  virtual Async<std::shared_ptr<Channel>> dial(std::uint16_t port) = 0;
  // Fails the dial that is running, and all later ones.
  virtual void stop() = 0;
};

// `host` is a name, an address, or the absolute path of a local socket.
std::unique_ptr<Dialer> make_dialer(const Executor& executor, Clock& clock, std::string host);

struct Datagram {
  Ends ends;
  Slice message;
  std::function<void(const xdr::Writer&)> reply;
};

// Takes connections and datagrams on one port. Dropping it closes the port.
class Listener {
 public:
  struct Handlers {
    std::function<void(std::shared_ptr<Channel>)> on_connection;
    std::function<void(Datagram)> on_datagram;
    std::function<void()> on_out_of_descriptors;
  };

  virtual ~Listener() = default;
  virtual std::uint16_t port() const = 0;
};

// With `io_threads`, all connections but one are read and written on that many other threads.
Result<std::shared_ptr<Listener>> listen(const Executor& executor, Clock& clock, const std::string& address,
                                         std::uint16_t port, Listener::Handlers handlers,
                                         std::size_t io_threads = 0);

}  // namespace nas::rpc
