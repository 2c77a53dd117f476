#pragma once

#include <list>

#include "nas_switch/cluster/link/outgoing.hpp"

namespace nas::peer {

// Takes the other sites' calls, and runs each change once however often it is sent.
class Incoming {
 public:
  Incoming(Self& self, const std::vector<std::string>& sites);

  void serve(Service service, Network::Handler handler);
  void beat();
  void stop();

 private:
  struct Run {
    std::weak_ptr<Wire> wire;  // On which the call came last.
    std::optional<Result<xdr::Writer>> outcome;
  };

  // One life of one site.
  struct Session {
    std::string site;
    Incarnation incarnation = Incarnation::unknown;
    CallId oldest{};  // Calls before it have been answered or given up.
    std::map<CallId, Run> runs;
  };

  struct Visit {
    std::shared_ptr<Wire> wire;
    std::string site;  // Empty until it has been welcomed.
    Incarnation incarnation = Incarnation::unknown;
  };

  Task<> listen();
  Task<> attend(std::list<Visit>::iterator visit);
  Async<> converse(Visit* visit);
  Async<> greet(Visit* visit);
  std::shared_ptr<Session> session_of(const Visit& visit);
  Result<> take_call(const Visit& visit, xdr::Reader call);
  Task<> run(std::shared_ptr<Session> session, CallId id, Service service, bool once, Slice request);

  Self& self_;
  std::map<std::string, std::shared_ptr<Session>> sessions_;
  std::list<Visit> visits_;
  std::map<Service, Network::Handler> handlers_;
  Signal handler_added_;
  Instant quiet_until_ = Instant::min();
};

}  // namespace nas::peer
