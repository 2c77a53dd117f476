#include "test/rig/wan.hpp"

#include <atomic>
#include <list>
#include <mutex>
#include <thread>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "test/rig/network.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr std::size_t piece_size = 64 << 10, first_bytes_size = 2 << 10, max_held = 16 << 20;
constexpr Duration router_queue = 10ms;  // Beyond this much waiting data, senders are held back.

class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {
    if (number < 0) throw std::system_error(errno, std::generic_category(), "the link needs a descriptor");
  }
  Descriptor(const Descriptor&) = delete;
  ~Descriptor() { close(number_); }
  operator int() const { return number_; }

 private:
  int number_;
};

int new_socket() { return socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0); }

// `use` is bind or connect.
bool use_loopback(int socket, std::uint16_t port, int (*use)(int, const sockaddr*, socklen_t)) {
  const sockaddr_in address{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr{htonl(INADDR_LOOPBACK)}};
  return use(socket, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

void turn_on(int socket, int level, int option) {
  const int yes = 1;
  setsockopt(socket, level, option, &yes, sizeof yes);
}

// One direction of a connection.
struct Flow {
  struct Piece {
    Instant due;
    std::string bytes;  // Empty for the end of the stream.
  };

  int source;
  int sink;
  Instant* wire_free;
  std::deque<Piece> pieces;
  std::size_t held = 0;
  bool source_ended = false;

  bool is_over() const { return source_ended && pieces.empty(); }

  // Sends the pieces that are due. Returns false if the sink is full.
  bool deliver(Instant now) {
    for (; !pieces.empty() && pieces.front().due <= now; pieces.pop_front()) {
      auto& bytes = pieces.front().bytes;
      if (bytes.empty()) shutdown(sink, SHUT_WR);
      while (!bytes.empty()) {
        const auto sent = send(sink, bytes.data(), bytes.size(), MSG_NOSIGNAL);
        if (sent < 0 && errno == EAGAIN) return false;
        if (sent < 0) {
          source_ended = true;
          pieces.clear();
          return true;
        }
        bytes.erase(0, sent);
        held -= sent;
      }
    }
    return true;
  }
};

struct Route {
  Descriptor listener{new_socket()};
  std::uint16_t target = 0;
  bool reversed = false;
};

struct Connection {
  Connection(int accepted, const Route& route, std::array<Instant, 2>& wires)
      : caller(accepted),
        flows{Flow{caller, callee, &wires[route.reversed]}, Flow{callee, caller, &wires[!route.reversed]}} {
    for (const auto& flow : flows) turn_on(flow.sink, IPPROTO_TCP, TCP_NODELAY);
    use_loopback(callee, route.target, connect);
  }

  Descriptor caller;
  Descriptor callee{new_socket()};
  std::array<Flow, 2> flows;
  std::string first_bytes;
};

}  // namespace

// The thread that carries all connections of one link. Other threads alter it only through change().
class Wan::Relay {
 public:
  explicit Relay(WanOptions options) : options_(options) {}

  ~Relay() {
    change([this] { ending_ = true; });
  }

  void change(const std::function<void()>& edit) {
    const std::scoped_lock lock(mutex_);
    edit();
    eventfd_write(wakeup_, 1);
  }

  std::list<Route> routes;
  std::optional<std::string> cut_marker;
  std::atomic<std::uint64_t> carried = 0;

 private:
  void run() {
    for (std::unique_lock lock(mutex_); !ending_;) {
      eventfd_t wakeups = 0;
      eventfd_read(wakeup_, &wakeups);
      waits_ = {{wakeup_, POLLIN}};
      wake_at_ = Clock::now() + 1h;
      for (const auto& route : routes) admit(route);
      for (auto& connection : connections_) carry(connection);
      connections_.remove_if(
          [](const Connection& one) { return std::ranges::all_of(one.flows, &Flow::is_over); });

      lock.unlock();
      const auto pause = std::max<Duration>(wake_at_ - Clock::now(), 0s);
      const timespec timeout{.tv_sec = pause / 1s, .tv_nsec = (pause % 1s).count()};
      ppoll(waits_.data(), waits_.size(), &timeout, nullptr);
      lock.lock();
    }
  }

  bool is_cut(std::string_view first_bytes) const {
    return cut_marker && first_bytes.find(*cut_marker) != first_bytes.npos;
  }

  void admit(const Route& route) {
    if (is_cut("")) return;
    for (int caller = 0;
         (caller = accept4(route.listener, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK)) >= 0;)
      connections_.emplace_back(caller, route, wires_);
    waits_.push_back({route.listener, POLLIN});
  }

  void carry(Connection& connection) {
    for (auto& flow : connection.flows) {
      if (is_cut(connection.first_bytes)) return;
      const auto received = receive(flow);
      if (flow.source == connection.caller)
        connection.first_bytes += received.substr(0, first_bytes_size - connection.first_bytes.size());
      if (is_cut(connection.first_bytes)) return;
      if (!flow.deliver(Clock::now())) {
        waits_.push_back({flow.sink, POLLOUT});
      } else if (!flow.pieces.empty()) {
        wake_at_ = std::min(wake_at_, flow.pieces.front().due);
      }
      if (flow.source_ended || flow.held > max_held) continue;
      if (const auto open_at = *flow.wire_free - router_queue;
          open_at > Clock::now() && !flow.pieces.empty()) {
        wake_at_ = std::min(wake_at_, open_at);
      } else {
        waits_.push_back({flow.source, POLLIN});
      }
    }
  }

  std::string_view receive(Flow& flow) {
    const Instant now = Clock::now();
    // A flow with nothing under way may always receive, so that bulk data cannot starve it.
    if (flow.source_ended || flow.held > max_held ||
        (*flow.wire_free > now + router_queue && !flow.pieces.empty()))
      return {};
    const auto count = recv(flow.source, buffer_.data(), buffer_.size(), 0);
    if (count < 0 && errno == EAGAIN) return {};
    const std::string_view bytes(buffer_.data(), std::max<ssize_t>(count, 0));
    flow.source_ended = bytes.empty();
    flow.held += bytes.size();
    carried += bytes.size();
    *flow.wire_free = std::max(*flow.wire_free, now);
    if (const auto rate = options_.bytes_per_second)
      *flow.wire_free += Duration(1s) * std::ssize(bytes) / std::int64_t(rate->count());
    flow.pieces.push_back({*flow.wire_free + options_.round_trip / 2, std::string(bytes)});
    return bytes;
  }

  WanOptions options_;
  std::mutex mutex_;
  Descriptor wakeup_{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  bool ending_ = false;
  std::array<Instant, 2> wires_{};  // When each direction has sent all that it was given.
  std::list<Connection> connections_;
  std::vector<char> buffer_ = std::vector<char>(piece_size);
  std::vector<pollfd> waits_;
  Instant wake_at_;
  std::jthread thread_{[this] { run(); }};
};

Wan::Wan(WanOptions options) : relay_(std::make_unique<Relay>(options)) {}
Wan::~Wan() = default;

std::uint16_t Wan::route_to(std::uint16_t port, From from) {
  const auto entrance = free_port();
  relay_->change([&] {
    auto& route = relay_->routes.emplace_back();
    route.target = port;
    route.reversed = from == From::far_end;
    turn_on(route.listener, SOL_SOCKET, SO_REUSEADDR);
    if (!use_loopback(route.listener, entrance, bind) || listen(route.listener, SOMAXCONN) != 0)
      throw std::system_error(errno, std::generic_category(), "the link needs a port");
  });
  return entrance;
}

void Wan::cut(std::string marker) {
  relay_->change([&] { relay_->cut_marker = marker; });
}

Bytes Wan::carried() const { return Bytes(relay_->carried); }

void Wan::heal() {
  relay_->change([&] { relay_->cut_marker.reset(); });
}

}  // namespace nas::test
