#pragma once

#include <list>

#include "nas_switch/cluster/link/outgoing.hpp"

namespace nas::peer {

// Accepts the other sites' connections and runs their calls. A call that is marked `once` runs only once,
// however often a reconnect makes its caller send it. Loop thread only.
class Incoming {
 public:
  Incoming(LocalNode& node, const std::vector<std::string>& sites);

  void serve(Service service, Network::Handler handler);
  void heartbeat();
  void stop();

 private:
  struct ReceivedCall {
    std::weak_ptr<Wire> wire;  // The one on which the call last arrived, which gets the reply.
    std::optional<Result<xdr::Writer>> outcome;
  };

  // The calls from one incarnation of one site.
  struct Session {
    std::string site;
    Incarnation incarnation = Incarnation::unknown;
    CallId oldest{};  // Calls before it have been answered or given up.
    std::map<CallId, ReceivedCall> calls;
  };

  struct Connection {
    std::shared_ptr<Wire> wire;
    std::string site;  // Empty until its hello has been accepted.
    Incarnation incarnation = Incarnation::unknown;
  };

  Task<> listen();
  Task<> serve_connection(std::list<Connection>::iterator connection);
  Async<> exchange_messages(Connection* connection);
  Async<> greet(Connection* connection);
  std::shared_ptr<Session> session_of(const Connection& connection);
  Result<> take_call(const Connection& connection, xdr::Reader call);
  Task<> run(std::shared_ptr<Session> session, CallId id, Service service, bool once, Slice request);

  LocalNode& node_;
  std::map<std::string, std::shared_ptr<Session>> sessions_;
  std::list<Connection> connections_;
  std::map<Service, Network::Handler> handlers_;
  Signal handler_added_;
  Instant quiet_until_ = Instant::min();
};

}  // namespace nas::peer
