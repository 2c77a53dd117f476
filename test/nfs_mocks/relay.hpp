#pragma once

#include <list>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/rpc/nfs3/protocol.hpp"
#include "nas_switch/rpc/transport.hpp"
#include "test/nfs_mocks/background_loop.hpp"

namespace nas::test {

// Stands on loopback before an NFS server, and loses or alters replies. A client that comes back from the
// same port reaches the server from the same port, and any other from another, as without the relay.
class Relay {
 public:
  Relay(std::string host, std::uint16_t port);
  ~Relay();

  std::uint16_t port() const { return port_; }

  // Breaks the connection instead of passing on the reply to the next such call.
  void lose_reply_to(nfs3::Procedure procedure);

  // The same, and then swallows the first repetition, like a server that is still busy with the original.
  void lose_reply_and_repetition(nfs3::Procedure procedure);

  // Applies `edit` to the results in every reply to such a call.
  void alter(nfs3::Procedure procedure, std::function<void(std::string&)> edit);

  // How many such calls it has passed on.
  std::size_t count(nfs3::Procedure procedure);

 private:
  class Link;
  Task<> connect(std::shared_ptr<rpc::Channel> client);
  Task<> stop();

  BackgroundLoop loop_;
  std::string server_host_;
  std::uint16_t server_port_;
  std::uint16_t port_ = 0;
  std::shared_ptr<rpc::Listener> listener_;
  std::map<std::uint16_t, std::unique_ptr<rpc::Dialer>> dialers_;
  std::list<Link> links_;
  std::optional<nfs3::Procedure> losing_;
  std::optional<nfs3::Procedure> swallowing_;
  std::map<nfs3::Procedure, std::function<void(std::string&)>> edits_;
  std::map<nfs3::Procedure, std::size_t> counts_;
  TaskGroup connecting_{loop_.executor()};
};

}  // namespace nas::test
