#include "nas_switch/http/client_socket.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <poll.h>

#include "nas_switch/base/signal.hpp"
#include "nas_switch/http/tls_files.hpp"

namespace nas::http {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using Failure = boost::system::error_code;
using TlsContext = std::shared_ptr<asio::ssl::context>;

auto into(Failure& failure) { return asio::redirect_error(asio::use_awaitable, failure); }

Result<TlsContext> load_tls(const ClientTls& tls) {
  auto context = std::make_shared<asio::ssl::context>(asio::ssl::context::tls_client);
  SSL_CTX_set_min_proto_version(context->native_handle(), TLS1_2_VERSION);
  context->set_verify_mode(asio::ssl::verify_peer);
  Failure failure;
  if (!tls.ca) {
    context->set_default_verify_paths(failure);
  } else if (context->load_verify_file(*tls.ca, failure)) {
    return fail(Errc::invalid, fmt::format("{}: cannot be read as PEM certificates", tls.ca->string()));
  }
  if (tls.identity) ENSURE(use_identity(*context, *tls.identity));
  return context;
}

// The state of a DNS look-up. The system's resolver cannot be interrupted, so this may outlive the socket
// that asked.
struct LookUp {
  explicit LookUp(const Executor& executor) : resolver(executor) {}

  tcp::resolver resolver;
  Failure failure = asio::error::timed_out;
  std::vector<tcp::endpoint> addresses;
  Signal ended;
};

// The implementation of ClientSocket over Asio's TCP and TLS streams.
class TcpSocket final : public ClientSocket {
 public:
  TcpSocket(const Executor& executor, Clock& clock, std::string host, std::uint16_t port, TlsContext context)
      : clock_(clock), host_(std::move(host)), port_(port), context_(std::move(context)), socket_(executor) {}

  Async<> connect(Instant deadline) override {
    CO_TRY(const auto addresses, co_await resolve(deadline));
    Failure failure = asio::error::host_not_found;
    for (auto left = std::ssize(addresses); left > 0 && failure && !closed_; --left) {
      // The time is divided among the addresses, so that one that drops packets leaves some for the others.
      const auto now = clock_.instant();
      const auto alarm = close_at(now + (deadline - now) / left);
      close_socket();
      timed_out_ = false;
      co_await socket_.async_connect(addresses.end()[-left], into(failure));
    }
    if (failure || !socket_.is_open()) co_return explain(failure);
    socket_.set_option(tcp::no_delay(true), failure);
    if (context_) CO_ENSURE(co_await handshake(deadline));
    co_return Result<>();
  }

  Async<std::size_t> send(std::string_view bytes, Instant deadline) override {
    const auto alarm = close_at(deadline);
    const auto buffer = asio::buffer(bytes.data(), bytes.size());
    Failure failure;
    const auto count = co_await (tls_ ? tls_->async_write_some(buffer, into(failure))
                                      : socket_.async_write_some(buffer, into(failure)));
    if (failure) co_return explain(failure);
    co_return count;
  }

  Async<std::size_t> receive(std::span<char> room, Instant deadline) override {
    const auto alarm = close_at(deadline);
    const auto buffer = asio::buffer(room.data(), room.size());
    Failure failure;
    const auto count = co_await (tls_ ? tls_->async_read_some(buffer, into(failure))
                                      : socket_.async_read_some(buffer, into(failure)));
    if (failure && failure != asio::error::eof) co_return explain(failure);
    co_return count;
  }

  bool is_reusable() override {
    pollfd question{.fd = socket_.native_handle(), .events = POLLIN};
    return socket_.is_open() && poll(&question, 1, 0) == 0;
  }

  bool has_timed_out() const override { return timed_out_; }

  void close() override {
    closed_ = true;
    close_socket();
    if (look_up_) look_up_->ended.notify_all();
  }

 private:
  Async<std::vector<tcp::endpoint>> resolve(Instant deadline) {
    Failure failure;
    const auto numeric = asio::ip::make_address(host_, failure);
    if (!failure) co_return std::vector{tcp::endpoint(numeric, port_)};
    look_up_ = std::make_shared<LookUp>(socket_.get_executor());
    const auto keep = [look_up = look_up_](Failure outcome, const tcp::resolver::results_type& found) {
      look_up->failure = outcome;
      look_up->addresses.assign(found.begin(), found.end());
      look_up->ended.notify_all();
    };
    look_up_->resolver.async_resolve(host_, std::to_string(port_), tcp::resolver::numeric_service, keep);
    co_await look_up_->ended.wait_for(clock_, deadline - clock_.instant());
    look_up_->resolver.cancel();
    if (!look_up_->failure) co_return look_up_->addresses;
    co_return fail(Errc::unavailable, "cannot look up its name: " + look_up_->failure.message());
  }

  Async<> handshake(Instant deadline) {
    auto* session = tls_.emplace(socket_, *context_).native_handle();
    auto* wanted = SSL_get0_param(session);
    if (X509_VERIFY_PARAM_set1_ip_asc(wanted, host_.c_str()) != 1) {
      if (X509_VERIFY_PARAM_set1_host(wanted, host_.c_str(), host_.size()) != 1)
        co_return fail(Errc::unavailable, "no certificate can be for this name");
      SSL_set_tlsext_host_name(session, host_.c_str());
    }
    const auto alarm = close_at(deadline);
    Failure failure;
    co_await tls_->async_handshake(asio::ssl::stream_base::client, into(failure));
    if (const auto verdict = SSL_get_verify_result(session); verdict != X509_V_OK) {
      co_return fail(Errc::unavailable, fmt::format("its certificate is not trusted: {}",
                                                    X509_verify_cert_error_string(verdict)));
    }
    if (failure) co_return fail(explain(failure).value(), "TLS");
    co_return Result<>();
  }

  Clock::Alarm close_at(Instant deadline) {
    return clock_.call_after(deadline - clock_.instant(), [this] {
      timed_out_ = true;
      close_socket();
    });
  }

  void close_socket() {
    Failure ignored;
    // After a timeout, close with a reset, so that the kernel stops delivering a request that has been given
    // up.
    if (timed_out_) socket_.set_option(tcp::socket::linger(true, 0), ignored);
    socket_.close(ignored);
  }

  tl::unexpected<Error> explain(Failure failure) const {
    return fail(Errc::unavailable, timed_out_ ? "it does not answer" : failure.message());
  }

  Clock& clock_;
  std::string host_;
  std::uint16_t port_;
  TlsContext context_;
  std::shared_ptr<LookUp> look_up_;
  tcp::socket socket_;
  std::optional<asio::ssl::stream<tcp::socket&>> tls_;
  bool timed_out_ = false;
  bool closed_ = false;
};

}  // namespace

Result<> use_identity(asio::ssl::context& context, const TlsFiles& files) {
  // Otherwise OpenSSL asks the terminal for an encrypted key's password.
  context.set_password_callback([](std::size_t, auto) { return std::string(); });
  Failure failure;
  if (context.use_certificate_chain_file(files.certificate, failure)) {
    return fail(Errc::invalid, fmt::format("{}: cannot be read as a PEM certificate: {}",
                                           files.certificate.string(), failure.message()));
  }
  if (context.use_private_key_file(files.key, asio::ssl::context::pem, failure) ||
      SSL_CTX_check_private_key(context.native_handle()) != 1) {
    return fail(Errc::invalid, fmt::format("{}: cannot be read as the unencrypted PEM key of {}",
                                           files.key.string(), files.certificate.string()));
  }
  return {};
}

Result<> check_files(const ClientTls& tls) {
  ENSURE(load_tls(tls));
  return {};
}

Result<ClientSocketMaker> client_socket_maker(const Executor& executor, Clock& clock,
                                              const ClientOptions& options) {
  TlsContext context;
  if (options.tls) {
    TRY(context, load_tls(*options.tls));
  }
  return [executor, &clock, host = options.host, port = options.port, context] {
    return std::make_unique<TcpSocket>(executor, clock, host, port, context);
  };
}

}  // namespace nas::http
