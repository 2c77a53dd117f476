#include "nas_switch/cluster/link/wire.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <linux/sockios.h>
#include <openssl/hmac.h>
#include <sys/ioctl.h>

#include "nas_switch/cluster/link/compression.hpp"
#include "nas_switch/cluster/link/protocol.hpp"
#include "nas_switch/limits/peer.hpp"

namespace nas::peer {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using Failure = boost::system::error_code;
using Key = std::array<unsigned char, 32>;

constexpr std::string_view key_name = "nas-switch peer link";

auto into(Failure& failure) { return asio::redirect_error(asio::use_awaitable, failure); }

int key_slot() {
  static const int slot = SSL_CTX_get_ex_new_index(0, nullptr, nullptr, nullptr, nullptr);
  return slot;
}

unsigned give_key(SSL* session, const char* /*name*/, unsigned char* room, unsigned size) {
  const auto& key = *static_cast<const Key*>(SSL_CTX_get_ex_data(SSL_get_SSL_CTX(session), key_slot()));
  if (size < key.size()) return 0;
  std::ranges::copy(key, room);
  return key.size();
}

unsigned give_name_and_key(SSL* session, const char* hint, char* name, unsigned name_size,
                           unsigned char* room, unsigned size) {
  name[key_name.copy(name, name_size - 1)] = '\0';
  return give_key(session, hint, room, size);
}

class TlsWire final : public Wire, public std::enable_shared_from_this<TlsWire> {
 public:
  TlsWire(tcp::socket socket, asio::ssl::context& context, Clock& clock)
      : clock_(clock), resolver_(socket.get_executor()), stream_(std::move(socket), context) {}

  Async<> connect(Address address) override {
    Failure failure;
    std::vector addresses{tcp::endpoint(asio::ip::make_address(address.host, failure), address.port)};
    if (failure) {
      const auto found =
          co_await resolver_.async_resolve(address.host, std::to_string(address.port), into(failure));
      addresses.assign(found.begin(), found.end());
    }
    for (const auto& endpoint : addresses) {
      if (closed_) break;
      socket().close(failure);
      // An address that swallows packets must leave time for the others.
      const auto alarm = clock_.call_after(limits::peer_silence / std::ssize(addresses), [this] {
        Failure ignored;
        socket().close(ignored);
      });
      co_await socket().async_connect(endpoint, into(failure));
      if (!failure) break;
    }
    if (failure || closed_) co_return explain(failure);
    // No authority is trusted, so no certificate can stand in for the key.
    stream_.set_verify_mode(asio::ssl::verify_peer);
    co_return co_await shake_hands(asio::ssl::stream_base::client);
  }

  Async<> accept() override { return shake_hands(asio::ssl::stream_base::server); }

  void send(const xdr::Writer& head, const xdr::Writer& body) override {
    if (closed_) return;
    const bool may_pay = body.size() >= limits::least_compressed && is_backed_up();
    if (auto small = may_pay ? compress(head, body) : std::nullopt) {
      queue_mark(small->size(), compressed_flag);
      queue(*small);
    } else {
      queue_mark(head.size() + body.size(), 0);
      packed_.append(head.head()).append(body.head());
      queue(body.tail());
      packed_.append(body.tail_padding(), '\0');
    }
    if (!std::exchange(sending_, true))
      asio::post(stream_.get_executor(), [node = shared_from_this()] { node->send_more(); });
  }

  Async<Slice> receive() override {
    std::array<unsigned char, xdr::word_size> mark{};
    CO_ENSURE(co_await fill(asio::buffer(mark)));
    const auto word = boost::endian::load_big_u32(mark.data());
    const std::size_t size = word & ~compressed_flag;
    if (Bytes(size) > limits::max_peer_message) co_return fail(Errc::unavailable, "a message is too long");
    const std::shared_ptr<char[]> bytes(new char[size]);
    CO_ENSURE(co_await fill(asio::buffer(bytes.get(), size)));
    if ((word & compressed_flag) != 0) co_return decompress({bytes.get(), size});
    co_return Slice(bytes, {bytes.get(), size});
  }

  Instant last_heard() const override { return last_heard_; }

  std::string remote_address() const override { return remote_address_; }

  void close() override {
    closed_ = true;
    resolver_.cancel();
    Failure ignored;
    socket().set_option(tcp::socket::linger(true, 0), ignored);  // What is unsent has been given up.
    socket().close(ignored);
  }

 private:
  tcp::socket& socket() { return stream_.next_layer(); }

  void queue_mark(Bytes size, std::uint32_t flags) {
    xdr::Writer mark;
    mark.u32(static_cast<std::uint32_t>(size.count()) | flags);
    packed_.append(mark.head());
  }

  void queue(const Slice& bytes) {
    if (bytes.size() < limits::peer_packing) {
      packed_.append(bytes.view());
    } else {
      unsent_.emplace_back(std::exchange(packed_, {}));
      unsent_.push_back(bytes);
    }
  }

  // Whether the kernel holds bytes that the link has no room for yet. Only then is time spent on compressing
  // not lost, so a link that is faster than zstd is never slowed down by it for long.
  bool is_backed_up() {
    int waiting = 0;
    return ioctl(socket().native_handle(), SIOCOUTQNSD, &waiting) == 0 && waiting > 0;
  }

  Async<> shake_hands(asio::ssl::stream_base::handshake_type role) {
    Failure failure;
    socket().set_option(tcp::no_delay(true), failure);
    remote_address_ = socket().remote_endpoint(failure).address().to_string();
    last_heard_ = clock_.instant();
    co_await stream_.async_handshake(role, into(failure));
    if (failure && failure.category() != asio::error::get_ssl_category()) co_return explain(failure);
    // A session counts as reused only if it stands on the shared key.
    if (failure || SSL_session_reused(stream_.native_handle()) != 1) co_return fail(Errc::access_denied);
    last_heard_ = clock_.instant();
    co_return Result<>();
  }

  Async<> fill(asio::mutable_buffer room) {
    while (room.size() > 0 && !closed_) {
      Failure failure;
      room += co_await stream_.async_read_some(room, into(failure));
      if (failure) co_return explain(failure);
      last_heard_ = clock_.instant();
    }
    if (closed_) co_return explain({});
    co_return Result<>();
  }

  void send_more() {
    if (unsent_.empty() && !packed_.empty()) unsent_.emplace_back(std::exchange(packed_, {}));
    sending_ = !unsent_.empty() && !closed_;
    if (!sending_) return;
    const auto bytes = unsent_.front().view();
    stream_.async_write_some(asio::buffer(bytes.data(), bytes.size()),
                             [node = shared_from_this()](Failure failure, std::size_t count) {
                               if (failure) return node->close();
                               auto& first = node->unsent_.front();
                               first = first.part(Bytes(count));
                               if (first.empty()) node->unsent_.pop_front();
                               node->send_more();
                             });
  }

  tl::unexpected<Error> explain(Failure failure) const {
    if (closed_ || failure == asio::error::operation_aborted)
      return fail(Errc::unavailable, "it does not answer");
    const bool ended = failure == asio::error::eof || failure == asio::ssl::error::stream_truncated;
    return fail(Errc::unavailable, ended ? "it closed the connection" : failure.message());
  }

  Clock& clock_;
  tcp::resolver resolver_;
  asio::ssl::stream<tcp::socket> stream_;
  std::string remote_address_;
  Instant last_heard_ = clock_.instant();
  std::deque<Slice> unsent_;
  std::string packed_;  // Follows unsent_.
  bool sending_ = false;
  bool closed_ = false;
};

class TlsWires final : public Wires {
 public:
  TlsWires(tcp::acceptor acceptor, Clock& clock, std::string_view secret)
      : acceptor_(std::move(acceptor)), clock_(clock) {
    if (HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()),
             reinterpret_cast<const unsigned char*>(key_name.data()), key_name.size(), key_.data(),
             nullptr) == nullptr)
      throw std::runtime_error("OpenSSL cannot derive the key of the peer link");
    auto* context = context_.native_handle();
    SSL_CTX_set_ex_data(context, key_slot(), &key_);
    SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256");
    SSL_CTX_set_psk_client_callback(context, give_name_and_key);
    SSL_CTX_set_psk_server_callback(context, give_key);
    SSL_CTX_set_num_tickets(context, 0);
  }

  std::shared_ptr<Wire> make_wire() override {
    return std::make_shared<TlsWire>(tcp::socket(acceptor_.get_executor()), context_, clock_);
  }

  Async<std::shared_ptr<Wire>> await_caller() override {
    Failure failure;
    auto socket = co_await acceptor_.async_accept(into(failure));
    if (failure) co_return fail(Errc::unavailable, failure.message());
    co_return std::make_shared<TlsWire>(std::move(socket), context_, clock_);
  }

  void stop_listening() override { acceptor_.close(); }

 private:
  tcp::acceptor acceptor_;
  Clock& clock_;
  Key key_{};
  asio::ssl::context context_{asio::ssl::context::tlsv13};
};

}  // namespace

Result<std::unique_ptr<Wires>> Wires::listen(const Executor& executor, Clock& clock, const Address& address,
                                             std::string_view secret) {
  try {
    tcp::acceptor acceptor(executor, {asio::ip::make_address(address.host), address.port});
    return std::make_unique<TlsWires>(std::move(acceptor), clock, secret);
  } catch (const std::runtime_error& thrown) {
    const std::string_view cause = thrown.what();
    return fail(Errc::io, fmt::format("cannot listen on port {} of {}: {}", address.port, address.host,
                                      cause.substr(0, cause.find(" ["))));
  }
}

}  // namespace nas::peer
