#pragma once

#include <deque>

#include <boost/json/value.hpp>

#include "test/rig/certificates.hpp"
#include "test/rig/network.hpp"
#include "test/rig/wan.hpp"

namespace nas::test {

struct EtcdOptions {
  std::size_t members = 1;
  const Certificates* tls = nullptr;  // If set, clients must present a certificate too.
  Command flags;
};

// A new etcd on loopback. It has a leader once it is constructed.
class Etcd {
 public:
  explicit Etcd(EtcdOptions options = {});

  std::size_t size() const { return members_.size(); }
  std::uint16_t port(std::size_t member = 0) const { return members_[member].client_port; }
  std::string url(std::size_t member = 0) const;

  void kill(std::size_t member);
  void kill();
  // Starts the members that are not running, and waits until all answer.
  void start();
  // Deletes all members' data, and starts them again.
  void lose_data();

  // Cuts a member off from the others. Its clients still reach it.
  void isolate(std::size_t member);
  void heal();

  // Calls etcd's v3 HTTP gateway, to do what an admin would.
  boost::json::value call(std::string_view path, std::string_view body, std::size_t member = 0) const;

 private:
  struct Member {
    std::uint16_t client_port = free_port();
    std::uint16_t peer_port = free_port();
    Wan entrance;
    std::string peer_url;
    std::optional<Process> process;
  };

  Command command(std::size_t member) const;
  Command curl(std::size_t member, std::string_view path) const;

  EtcdOptions options_;
  ScratchFolder home_;
  std::deque<Member> members_;
};

}  // namespace nas::test
