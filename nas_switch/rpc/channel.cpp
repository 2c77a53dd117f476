#include <array>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>

#include "nas_switch/rpc/records.hpp"
#include "nas_switch/rpc/socket.hpp"

namespace nas::rpc {
namespace {

namespace asio = boost::asio;

// Callbacks rather than coroutines: each keeps the channel alive, so nobody has to wait for it to end.
class SocketChannel final : public Channel, public std::enable_shared_from_this<SocketChannel> {
 public:
  explicit SocketChannel(Socket socket) : socket_(std::move(socket)) {
    SystemError ignored;  // A socket that is already broken says so on the first read.
    socket_.set_option(asio::ip::tcp::no_delay(true), ignored);
    socket_.set_option(Socket::keep_alive(true), ignored);
    std::tie(ends_.peer_address, ends_.peer_port) = split_address(socket_.remote_endpoint(ignored));
    std::tie(ends_.own_address, ends_.own_port) = split_address(socket_.local_endpoint(ignored));
  }

  const Ends& ends() const override { return ends_; }
  Bytes unsent() const override { return outgoing_.size(); }

  void start(Owner& owner) override {
    owner_ = &owner;
    resume();
  }

  void hold(bool held) override {
    held_ = held;
    if (!held) resume();
  }

  void send(const xdr::Writer& message) override {
    if (!socket_.is_open()) return;
    outgoing_.push(message);
    if (std::exchange(sending_, true)) return;
    asio::post(socket_.get_executor(), [self = shared_from_this()] { self->flush(); });
  }

  void close() {
    owner_ = nullptr;
    close_socket();
  }

 private:
  void close_socket() {
    SystemError ignored;
    socket_.close(ignored);
    outgoing_ = {};
  }

  bool listening() const { return owner_ != nullptr && !ended_; }

  void resume() {
    if (std::exchange(receiving_, true)) return;
    asio::post(socket_.get_executor(), [self = shared_from_this()] { self->deliver(); });
  }

  void deliver() {
    while (listening() && !held_) {
      auto record = incoming_.next();
      if (!record) return break_off(record.error().message());
      if (!*record) return receive();
      owner_->on_record(std::move(**record));
    }
    receiving_ = false;
  }

  void receive() {
    const auto space = incoming_.space();
    socket_.async_read_some(asio::buffer(space.data(), space.size()),
                            [self = shared_from_this()](SystemError error, std::size_t length) {
                              if (error == asio::error::eof) return self->end("closed by the other side");
                              if (error) return self->break_off(error.message());
                              self->incoming_.received(length);
                              self->deliver();
                            });
  }

  void flush() {
    std::array<iovec, 128> vectors;
    while (!outgoing_.empty()) {
      const auto used = outgoing_.gather(vectors);
      const msghdr message{.msg_iov = used.data(), .msg_iovlen = used.size()};
      const auto sent = sendmsg(socket_.native_handle(), &message, MSG_NOSIGNAL | MSG_DONTWAIT);
      if (sent >= 0) {
        outgoing_.sent(static_cast<std::size_t>(sent));
      } else if (errno == EAGAIN) {
        break;
      } else if (errno != EINTR) {
        break_off(std::generic_category().message(errno));
      }
    }
    sending_ = !outgoing_.empty();
    if (sending_)
      socket_.async_wait(Socket::wait_write, [self = shared_from_this()](auto) { self->flush(); });
    if (owner_ != nullptr) owner_->on_sent();
  }

  void break_off(const std::string& why) {
    close_socket();
    end(why);
  }

  void end(std::string_view why) {
    if (!listening()) return;
    ended_ = true;
    owner_->on_end(why);
  }

  Socket socket_;
  Ends ends_;
  Owner* owner_ = nullptr;
  RecordReader incoming_;
  RecordQueue outgoing_;
  bool held_ = false;
  bool receiving_ = false;
  bool sending_ = false;
  bool ended_ = false;
};

}  // namespace

std::shared_ptr<Channel> make_channel(Socket socket) {
  auto channel = std::make_shared<SocketChannel>(std::move(socket));
  return {channel.get(), [channel](Channel*) { channel->close(); }};
}

std::string address_text(const asio::ip::address& address) {
  if (address.is_v6() && address.to_v6().is_v4_mapped()) {
    return make_address_v4(asio::ip::v4_mapped, address.to_v6()).to_string();
  }
  const auto text = address.to_string();
  return text.substr(0, text.find('%'));
}

std::pair<std::string, std::uint16_t> split_address(const SocketAddress& address) {
  const auto family = address.data()->sa_family;
  if (family != AF_INET && family != AF_INET6) return {};
  asio::ip::tcp::endpoint endpoint;
  std::memcpy(endpoint.data(), address.data(), std::min(address.size(), endpoint.capacity()));
  return {address_text(endpoint.address()), endpoint.port()};
}

}  // namespace nas::rpc
