#pragma once

#include <map>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/frontends/nlm/messages.hpp"

namespace nas::nlm {

// The calls that the lock manager makes to its clients. Each is tried once. Errc::not_found means that the
// client has certainly not received the call; after any other error it may have.
class Callbacks {
 public:
  virtual ~Callbacks() = default;

  // Returns whether the client accepts the lock that it was waiting for.
  virtual Async<bool> grant(Request request) = 0;
  virtual Async<> announce_restart(rpc::Peer peer, HostState state) = 0;
};

// Finds each client's lock manager and status monitor through its portmapper. Loop thread only.
class NetworkCallbacks final : public Callbacks {
 public:
  NetworkCallbacks(const Executor& executor, Clock& clock)
      : clock_(clock), calls_(executor, clock), results_(executor) {}

  Async<bool> grant(Request request) override;
  Async<> announce_restart(rpc::Peer peer, HostState state) override;

  // Answers a _MSG procedure. It is sent once, since a client that gets no answer asks again.
  void send_result(Procedure procedure, const Request& request, const Reply& reply);

  // Takes the GRANTED_RES that answers a GRANTED_MSG.
  void on_grant_result(const std::string& address, const std::string& cookie, Status status);

  Task<> stop();

 private:
  Async<std::uint16_t> find_port(rpc::Peer peer, rpc::Program program);
  Async<bool> await_grant_result(Request request, std::uint16_t port, xdr::Writer message);
  Task<> deliver(rpc::Peer peer, xdr::Writer message);

  Clock& clock_;
  rpc::SingleCalls calls_;
  std::map<std::pair<std::string, std::string>, std::optional<Status>> grants_;  // By address and cookie.
  Signal answered_;
  bool stopped_ = false;
  TaskGroup results_;
};

}  // namespace nas::nlm
