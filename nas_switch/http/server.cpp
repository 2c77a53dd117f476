#include "nas_switch/http/server.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/http/connection.hpp"
#include "nas_switch/http/tls_files.hpp"
#include "nas_switch/limits/clients.hpp"
#include "nas_switch/limits/http.hpp"

namespace nas::http {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using Failure = boost::system::error_code;

std::string client_address(const tcp::socket& socket) {
  Failure gone;
  const auto address = socket.remote_endpoint(gone).address();
  if (!address.is_v6() || !address.to_v6().is_v4_mapped()) return address.to_string();
  return make_address_v4(asio::ip::v4_mapped, address.to_v6()).to_string();
}

// A Transport over an accepted TCP socket.
class SocketTransport final : public Transport {
 public:
  SocketTransport(tcp::socket socket, std::optional<asio::ssl::context>& tls) : socket_(std::move(socket)) {
    socket_.set_option(tcp::no_delay(true), failure_);
    socket_.non_blocking(true, failure_);
    client = client_address(socket_);
    secure = tls.has_value();
    if (tls) tls_.emplace(socket_, *tls);
  }

  Task<bool> handshake() {
    if (tls_) co_await tls_->async_handshake(asio::ssl::stream_base::server, quietly());
    co_return !failure_;
  }

  Task<std::size_t> receive(std::span<char> room) override {
    const auto buffer = asio::buffer(room.data(), room.size());
    return tls_ ? tls_->async_read_some(buffer, quietly()) : socket_.async_read_some(buffer, quietly());
  }

  Task<std::size_t> send(std::array<std::string_view, 3> parts) override {
    const std::array<asio::const_buffer, 3> buffers{asio::buffer(parts[0]), asio::buffer(parts[1]),
                                                    asio::buffer(parts[2])};
    return tls_ ? tls_->async_write_some(buffers, quietly()) : socket_.async_write_some(buffers, quietly());
  }

  void stop_sending() override { socket_.shutdown(tcp::socket::shutdown_send, failure_); }
  void close() { socket_.close(failure_); }

 private:
  asio::redirect_error_t<asio::use_awaitable_t<>> quietly() { return {asio::use_awaitable, failure_}; }

  tcp::socket socket_;
  std::optional<asio::ssl::stream<tcp::socket&>> tls_;
  Failure failure_;
};

Result<asio::ssl::context> load_server_tls(const TlsFiles& files) {
  asio::ssl::context context(asio::ssl::context::tls_server);
  SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
  ENSURE(use_identity(context, files));
  return context;
}

// The implementation of Server. It accepts connections, limits their number, and enforces their deadlines.
class SocketServer final : public Server {
 public:
  SocketServer(tcp::acceptor acceptor, std::optional<asio::ssl::context> tls, Clock& clock, Handler& handler)
      : acceptor_(std::move(acceptor)),
        port_(acceptor_.local_endpoint().port()),
        tls_(std::move(tls)),
        clock_(clock),
        handler_(handler) {
    tasks_.spawn(accept());
    tasks_.spawn(enforce_deadlines());
  }

  std::uint16_t port() const override { return port_; }

  Task<> stop() override {
    stopping_.raise();
    acceptor_.close();
    const auto deadline = clock_.instant() + limits::transfer_stop_grace;
    while (!transports_.empty() && clock_.instant() < deadline) {
      for (auto* transport : transports_) {
        if (transport->awaits_request) transport->close();
      }
      co_await clock_.sleep(limits::http_tick / 100);
    }
    for (auto* transport : transports_) transport->close();
    co_await tasks_.join();
  }

 private:
  Task<> accept() {
    while (!stopping_.raised()) {
      Failure failure;
      auto socket = co_await acceptor_.async_accept(asio::redirect_error(asio::use_awaitable, failure));
      if (!failure) {
        if (make_room(socket)) tasks_.spawn(serve(std::move(socket)));
      } else if (!stopping_.raised()) {
        spdlog::warn("port {}: cannot accept a connection: {}", port_, failure.message());
        co_await stopping_.pause(limits::http_tick);
      }
    }
  }

  // At the limit of connections, closes one for the newcomer: an idle one if there is any, or else one of the
  // client that has most. Returns false if the newcomer is to be refused instead.
  bool make_room(const tcp::socket& newcomer) {
    if (transports_.size() < limits::max_http_connections) return true;
    std::map<std::string, std::ptrdiff_t> counts;
    for (const auto* transport : transports_) ++counts[transport->client];
    auto* displaced = std::ranges::min(transports_, {}, [&](const SocketTransport* transport) {
      return std::tuple(!transport->awaits_request,
                        transport->awaits_request ? 0 : -counts[transport->client],
                        transport->deadline.value_or(Instant::max()));
    });
    if (!displaced->awaits_request && counts[displaced->client] <= counts[client_address(newcomer)] + 1)
      return false;
    displaced->close();
    transports_.erase(displaced);
    return true;
  }

  Task<> serve(tcp::socket socket) {
    if (stopping_.raised()) co_return;
    SocketTransport transport(std::move(socket), tls_);
    transports_.insert(&transport);
    transport.deadline = clock_.instant() + limits::http_head_timeout;
    if (co_await transport.handshake()) co_await serve_connection(transport, clock_, handler_);
    transports_.erase(&transport);
  }

  // Closes the connections whose deadline has passed, and a client's excess of stalled ones. One periodic
  // check of all is cheaper than a timer for each read and write.
  Task<> enforce_deadlines() {
    while (co_await stopping_.pause(limits::http_tick)) {
      const auto now = clock_.instant();
      std::map<std::string, std::size_t> stalled;
      for (auto* transport : transports_) {
        if (!transport->deadline) continue;
        const bool stalls = !transport->awaits_request &&
                            *transport->deadline - limits::http_body_timeout + limits::http_stall < now;
        if (*transport->deadline < now ||
            (stalls && ++stalled[transport->client] > limits::max_stalled_transfers))
          transport->close();
      }
    }
  }

  tcp::acceptor acceptor_;
  std::uint16_t port_;
  std::optional<asio::ssl::context> tls_;
  Clock& clock_;
  Handler& handler_;
  std::unordered_set<SocketTransport*> transports_;
  StopFlag stopping_{clock_};
  TaskGroup tasks_{acceptor_.get_executor()};
};

}  // namespace

Result<std::unique_ptr<Server>> listen(const Executor& executor, Clock& clock, const ServerOptions& options,
                                       Handler& handler) {
  std::optional<asio::ssl::context> tls;
  if (options.tls) {
    TRY(tls, load_server_tls(*options.tls));
  }
  try {
    tcp::acceptor acceptor(executor, {asio::ip::make_address(options.address), options.port});
    return std::make_unique<SocketServer>(std::move(acceptor), std::move(tls), clock, handler);
  } catch (const boost::system::system_error& thrown) {
    return fail(Errc::io, fmt::format("cannot listen on port {} of {}: {}", options.port, options.address,
                                      thrown.code().message()));
  }
}

}  // namespace nas::http
