#pragma once

#include <list>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/rpc/message.hpp"
#include "nas_switch/rpc/transport.hpp"

namespace nas::rpc {

enum class Transport : std::uint8_t { tcp, udp };

// Answers the calls of one connection, which may overlap, or of one datagram.
class Session {
 public:
  virtual ~Session() = default;
  virtual Task<xdr::Writer> answer(Call call) = 0;

  // About how long the reply will be, if it may be long.
  virtual Bytes reply_size(const Call&) const { return {}; }
};

// Serves RPC on one port, over TCP and UDP. Loop thread only.
class Server {
 public:
  // Without a session the connection is closed, or the datagram dropped.
  using OpenSession = std::function<std::unique_ptr<Session>(const Ends&, Transport)>;

  Server(const Executor& executor, Clock& clock, OpenSession open_session);
  ~Server();

  // Returns the port, which the system chooses if it is zero.
  Result<std::uint16_t> listen(const std::string& address, std::uint16_t port, std::size_t io_threads = 0);

  // Takes no more calls, answers those that are running, and closes the connections. Without its reply a
  // client would send a change again, to a process that does not know it was made.
  Task<> stop();

 private:
  class Connection;
  using Connections = std::list<std::shared_ptr<Connection>>;

  void admit(std::shared_ptr<Channel> channel);
  void close_longest_idle();
  Task<> answer(Datagram datagram);

  Executor executor_;
  Clock& clock_;
  OpenSession open_session_;
  std::shared_ptr<Listener> listener_;
  Connections connections_;  // The one that has been idle longest comes first.
  TaskGroup calls_;
  TaskGroup datagrams_;
};

}  // namespace nas::rpc
