#include "test/rig/network.hpp"

#include <atomic>
#include <csignal>

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include "nas_switch/base/hash.hpp"

namespace nas::test {
namespace {

constexpr std::uint16_t rpcbind_port = 111;
const std::string rpcbind_id_file = "/run/sandbox-rpcbind.pid";

bool can_listen_on(std::uint16_t port) {
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int yes = 1;
  setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  const sockaddr_in address{.sin_family = AF_INET, .sin_port = htons(port)};
  const bool bound = bind(probe, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
  close(probe);
  return bound;
}

}  // namespace

bool in_sandbox() { return std::getenv("NAS_SWITCH_SANDBOX") != nullptr; }

void require_sandbox() {
  if (!in_sandbox()) throw std::runtime_error("run this program through test/rig/sandbox");
}

std::uint16_t free_port() {
  constexpr unsigned first = 12'000, count = 18'000;
  static std::atomic<std::uint64_t> next = random_number() % count;
  for (unsigned tries = 0; tries < count; ++tries) {
    const auto port = static_cast<std::uint16_t>(first + next++ % count);
    if (can_listen_on(port)) return port;
  }
  throw std::runtime_error("no port is free");
}

WithoutRpcbind::WithoutRpcbind() {
  require_sandbox();
  kill(std::stoi(read_file(rpcbind_id_file)), SIGKILL);
  wait_until("rpcbind has ended", [] { return can_listen_on(rpcbind_port); });
}

WithoutRpcbind::~WithoutRpcbind() {
  shell("rpcbind -f & echo $! >" + rpcbind_id_file +
        "; until rpcinfo -p 127.0.0.1; do kill -0 $!; sleep 0.02; done");
}

}  // namespace nas::test
