#include <array>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ip/udp.hpp>
#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/socket.hpp"

namespace nas::rpc {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using asio::ip::udp;

// Where a datagram came from and went to. On a host with several addresses the reply must come from the
// one that was asked, which sendmsg does when it is given the packet information back.
struct Route {
  udp::endpoint peer;
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in6_pktinfo))> control{};
  std::size_t control_size = control.size();

  msghdr header(iovec& bytes, std::size_t address_size) {
    return {.msg_name = peer.data(),
            .msg_namelen = static_cast<socklen_t>(address_size),
            .msg_iov = &bytes,
            .msg_iovlen = 1,
            .msg_control = control.data(),
            .msg_controllen = control_size};
  }

  asio::ip::address own_address() {
    auto* information = CMSG_DATA(reinterpret_cast<cmsghdr*>(control.data()));
    if (peer.address().is_v6()) {
      return asio::ip::address_v6(
          std::to_array(reinterpret_cast<in6_pktinfo*>(information)->ipi6_addr.s6_addr));
    }
    return asio::ip::address_v4(ntohl(reinterpret_cast<in_pktinfo*>(information)->ipi_spec_dst.s_addr));
  }
};

class SocketListener final : public Listener, public std::enable_shared_from_this<SocketListener> {
 public:
  SocketListener(const Executor& executor, Clock& clock, Handlers handlers, std::size_t io_threads)
      : clock_(clock),
        handlers_(std::move(handlers)),
        make_channel_(spread_channels(executor, io_threads)),
        acceptor_(executor),
        datagrams_(executor) {}

  std::uint16_t port() const override { return port_; }

  SystemError open(const tcp::endpoint& endpoint) {
    SystemError error;
    acceptor_.open(endpoint.protocol(), error);
    if (!error) acceptor_.set_option(tcp::acceptor::reuse_address(true), error);
    if (!error) acceptor_.bind(endpoint, error);
    if (!error) acceptor_.listen(tcp::acceptor::max_listen_connections, error);
    if (!error) port_ = acceptor_.local_endpoint(error).port();
    const udp::endpoint same(endpoint.address(), port_);
    if (!error) datagrams_.open(same.protocol(), error);
    if (!error) datagrams_.bind(same, error);
    if (error) return error;

    const int on = 1;
    const bool v6 = endpoint.address().is_v6();
    setsockopt(datagrams_.native_handle(), v6 ? SOL_IPV6 : SOL_IP, v6 ? IPV6_RECVPKTINFO : IP_PKTINFO, &on,
               sizeof on);
    accept();
    await_datagram();
    return {};
  }

 private:
  void accept() {
    acceptor_.async_accept([weak = weak_from_this()](SystemError error, tcp::socket socket) {
      if (const auto self = weak.lock()) self->accepted(error, std::move(socket));
    });
  }

  void accepted(SystemError error, tcp::socket socket) {
    if (!error) {
      handlers_.on_connection(make_channel_(std::move(socket)));
      return accept();
    }
    spdlog::warn("cannot accept a connection on port {}: {}", port_, error.message());
    if (error == asio::error::no_descriptors) handlers_.on_out_of_descriptors();
    pause_ = clock_.call_after(limits::max_reconnect_pause, [this] { accept(); });
  }

  void await_datagram() {
    datagrams_.async_wait(udp::socket::wait_read, [weak = weak_from_this()](SystemError) {
      const auto self = weak.lock();
      if (!self) return;
      self->receive_datagram();
      self->await_datagram();
    });
  }

  void receive_datagram() {
    Route route;
    std::string message(limits::max_datagram.count(), '\0');
    iovec bytes{message.data(), message.size()};
    auto header = route.header(bytes, route.peer.capacity());
    const auto length = recvmsg(datagrams_.native_handle(), &header, MSG_DONTWAIT);
    if (length < 0 || (header.msg_flags & MSG_TRUNC) != 0) return;
    route.control_size = header.msg_controllen;
    message.resize(static_cast<std::size_t>(length));
    handlers_.on_datagram({
        .ends = {address_text(route.peer.address()), route.peer.port(), address_text(route.own_address()),
                 port_},
        .message = Slice(std::move(message)),
        .reply =
            [weak = weak_from_this(), route](const xdr::Writer& reply) {
              if (const auto self = weak.lock()) self->send_datagram(route, reply.flatten());
            },
    });
  }

  // One that cannot be sent is as good as lost on the way, and the client asks again.
  void send_datagram(Route route, std::string message) {
    iovec bytes{message.data(), message.size()};
    const auto header = route.header(bytes, route.peer.size());
    sendmsg(datagrams_.native_handle(), &header, MSG_DONTWAIT);
  }

  Clock& clock_;
  Handlers handlers_;
  MakeChannel make_channel_;
  tcp::acceptor acceptor_;
  udp::socket datagrams_;
  std::uint16_t port_ = 0;
  Clock::Alarm pause_;
};

std::string_view remedy(SystemError error) {
  if (error == asio::error::address_in_use) return "; stop the program that has the port, or choose another";
  if (error == asio::error::access_denied) return "; ports below 1024 need root or CAP_NET_BIND_SERVICE";
  if (error == boost::system::errc::address_not_available) return "; this machine has no such address";
  return "";
}

}  // namespace

Result<std::shared_ptr<Listener>> listen(const Executor& executor, Clock& clock, const std::string& address,
                                         std::uint16_t port, Listener::Handlers handlers,
                                         std::size_t io_threads) {
  SystemError error;
  const tcp::endpoint endpoint(asio::ip::make_address(address, error), port);
  if (error)
    return fail(Errc::invalid, fmt::format("cannot listen on \"{}\": it is not an IP address", address));
  // The port that the system picks for TCP may be taken for UDP.
  for (int tries = port == 0 ? 8 : 1; tries > 0; --tries) {
    auto listener = std::make_shared<SocketListener>(executor, clock, handlers, io_threads);
    error = listener->open(endpoint);
    if (!error) return listener;
  }
  return fail(Errc::io, fmt::format("cannot listen on {} port {}: {}{}", address, port, error.message(),
                                    remedy(error)));
}

}  // namespace nas::rpc
