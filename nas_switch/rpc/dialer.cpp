#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/socket.hpp"

namespace nas::rpc {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;

// The range of Linux's own client, which keeps clear of well-known services.
constexpr unsigned first_reserved_port = 665, reserved_ports = 1024 - first_reserved_port;

class SocketDialer final : public Dialer {
 public:
  SocketDialer(const Executor& executor, Clock& clock, std::string host)
      : clock_(clock), host_(std::move(host)), resolver_(executor), socket_(executor) {}

  Async<std::shared_ptr<Channel>> dial(std::uint16_t port) override {
    CO_TRY(const auto addresses, co_await resolve(port));
    SystemError error = asio::error::host_not_found;
    for (const auto& address : addresses) {
      if (stopped_) break;
      error = co_await connect(address);
      if (!error && !stopped_) co_return make_channel(std::move(socket_));
      close();
    }
    co_return fail(Errc::unavailable, error.message());
  }

  void stop() override {
    stopped_ = true;
    resolver_.cancel();
    close();
  }

 private:
  Async<std::vector<SocketAddress>> resolve(std::uint16_t port) {
    using Addresses = std::vector<SocketAddress>;
    if (host_.starts_with('/')) co_return Addresses{asio::local::stream_protocol::endpoint(host_)};
    SystemError error;
    const auto numeric = asio::ip::make_address(host_, error);
    if (!error) co_return Addresses{tcp::endpoint(numeric, port)};
    const auto found =
        co_await resolver_.async_resolve(host_, std::to_string(port), tcp::resolver::numeric_service,
                                         asio::redirect_error(asio::use_awaitable, error));
    if (error) co_return fail(Errc::unavailable, error.message());
    Addresses addresses;
    for (const auto& entry : found) addresses.emplace_back(entry.endpoint());
    co_return addresses;
  }

  Task<SystemError> connect(SocketAddress address) {
    SystemError error;
    socket_.open(address.protocol(), error);
    if (error) co_return error;
    const auto family = address.protocol().family();
    if (family != AF_UNIX) choose_port(family == AF_INET ? tcp::v4() : tcp::v6());
    const auto alarm = clock_.call_after(limits::connect_timeout, [this] { close(); });
    co_await socket_.async_connect(address, asio::redirect_error(asio::use_awaitable, error));
    if (!socket_.is_open()) co_return asio::error::timed_out;
    if (!error) own_port_ = split_address(socket_.local_endpoint(error)).second;
    if (error == boost::system::errc::address_not_available) own_port_ = 0;
    co_return error;
  }

  // Leaves the choice to the system if no port that we prefer can be had.
  void choose_port(tcp protocol) {
    SystemError error;
    // Closing with a reset frees the port at once, and drops calls that we have given up on.
    socket_.set_option(Socket::linger(true, 0), error);
    const auto bind = [&](std::uint64_t port) {
      socket_.bind(tcp::endpoint(protocol, static_cast<std::uint16_t>(port)), error);
      return !error;
    };
    if (own_port_ != 0 && bind(own_port_)) return;
    const auto start = random_number() % reserved_ports;
    for (unsigned tried = 0; tried < reserved_ports; ++tried) {
      if (bind(first_reserved_port + (start + tried) % reserved_ports)) return;
      if (error != asio::error::address_in_use) return;
    }
  }

  void close() {
    SystemError ignored;
    socket_.close(ignored);
  }

  Clock& clock_;
  std::string host_;
  tcp::resolver resolver_;
  Socket socket_;
  std::uint16_t own_port_ = 0;
  bool stopped_ = false;
};

}  // namespace

std::unique_ptr<Dialer> make_dialer(const Executor& executor, Clock& clock, std::string host) {
  return std::make_unique<SocketDialer>(executor, clock, std::move(host));
}

}  // namespace nas::rpc
