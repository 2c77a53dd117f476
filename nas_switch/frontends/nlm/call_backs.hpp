#pragma once

#include <map>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/frontends/nlm/messages.hpp"

namespace nas::nlm {

// What the lock manager tells its clients. Each is tried once. Errc::not_found means that the client is sure
// not to have heard it; after any other error it may have.
class CallBacks {
 public:
  virtual ~CallBacks() = default;

  // Whether the client takes the lock that it was waiting for.
  virtual Async<bool> grant(Request request) = 0;
  virtual Async<> announce_restart(rpc::Peer peer, HostState state) = 0;
};

// Finds each client's lock manager and status monitor through its portmapper. Loop thread only.
class NetworkCallBacks final : public CallBacks {
 public:
  NetworkCallBacks(const Executor& executor, Clock& clock)
      : clock_(clock), calls_(executor, clock), results_(executor) {}

  Async<bool> grant(Request request) override;
  Async<> announce_restart(rpc::Peer peer, HostState state) override;

  // Answers a message. One that is lost is asked for again.
  void send_result(Procedure procedure, const Request& request, const Verdict& verdict);

  // For the answer to a grant that went as a message.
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
