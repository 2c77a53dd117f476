#include "nas_switch/rpc/single_call.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/records.hpp"
#include "nas_switch/rpc/socket.hpp"

namespace nas::rpc {

namespace asio = boost::asio;

// A connected socket of either kind: one for datagrams sends and receives a message at a time.
class SingleCalls::Attempt {
 public:
  Attempt(SingleCalls& owner, Peer peer, Duration timeout)
      : owner_(owner),
        peer_(std::move(peer)),
        socket_(owner.executor_),
        place_(owner.attempts_.insert(owner.attempts_.end(), this)),
        alarm_(owner.clock_.call_after(timeout, [this] { close(); })) {}
  Attempt(const Attempt&) = delete;
  ~Attempt() { owner_.attempts_.erase(place_); }

  void close() {
    SystemError ignored;
    socket_.close(ignored);
  }

  Async<> send(std::uint16_t port, std::string bytes) {
    if (owner_.stopped_) co_return fail(Errc::not_found, "the switch is stopping");
    const auto target = open(port);
    if (!error_) co_await socket_.async_connect(target, token());
    if (error_) co_return fail(Errc::not_found, error_.message());
    if (is_stream()) {
      constexpr std::uint32_t last_fragment = 1U << 31;
      xdr::Writer mark;
      mark.u32(last_fragment | static_cast<std::uint32_t>(bytes.size()));
      bytes.insert(0, mark.head());
    }
    while (!bytes.empty() && !error_) {
      bytes.erase(0, co_await socket_.async_send(asio::buffer(bytes), token()));
    }
    if (error_) co_return fail(Errc::not_found, error_.message());
    co_return Result<>();
  }

  Async<Slice> receive(Xid xid) {
    while (true) {
      CO_TRY(auto message, co_await (is_stream() ? next_record() : next_datagram()));
      if (xid_of(message.view()) == xid) co_return parse_reply(std::move(message));
    }
  }

 private:
  bool is_stream() const { return peer_.transport == Transport::tcp; }
  asio::redirect_error_t<asio::use_awaitable_t<>> token() { return {asio::use_awaitable, error_}; }

  SocketAddress open(std::uint16_t port) {
    const asio::ip::tcp::endpoint target(asio::ip::make_address(peer_.address, error_), port);
    if (error_) return target;
    const auto own = asio::ip::make_address(peer_.own_address, error_);
    if (error_) return target;
    const int kind = is_stream() ? SOCK_STREAM : SOCK_DGRAM;
    const int descriptor = ::socket(target.protocol().family(), kind | SOCK_CLOEXEC, 0);
    if (descriptor < 0) error_.assign(errno, boost::system::system_category());
    if (!error_) socket_.assign(target.protocol(), descriptor, error_);
    if (!error_) socket_.bind(asio::ip::tcp::endpoint(own, 0), error_);
    return target;
  }

  Async<Slice> next_record() {
    while (true) {
      CO_TRY(auto record, records_.next());
      if (record) co_return std::move(*record);
      const auto space = records_.space();
      const auto length = co_await socket_.async_receive(asio::buffer(space.data(), space.size()), token());
      if (error_) co_return fail(Errc::unavailable, error_.message());
      records_.received(length);
    }
  }

  Async<Slice> next_datagram() {
    std::string bytes(limits::max_datagram.count(), '\0');
    bytes.resize(co_await socket_.async_receive(asio::buffer(bytes), token()));
    if (error_ == asio::error::connection_refused) co_return fail(Errc::not_found, error_.message());
    if (error_) co_return fail(Errc::unavailable, error_.message());
    co_return Slice(std::move(bytes));
  }

  SingleCalls& owner_;
  Peer peer_;
  Socket socket_;
  RecordReader records_;
  SystemError error_;
  std::list<Attempt*>::iterator place_;
  Clock::Alarm alarm_;
};

Async<Slice> SingleCalls::call(Peer peer, std::uint16_t port, xdr::Writer message, Duration timeout) {
  Attempt attempt(*this, std::move(peer), timeout);
  CO_ENSURE(co_await attempt.send(port, message.flatten()));
  co_return co_await attempt.receive(xid_of(message.head()));
}

Async<> SingleCalls::send(Peer peer, std::uint16_t port, xdr::Writer message, Duration timeout) {
  Attempt attempt(*this, std::move(peer), timeout);
  co_return co_await attempt.send(port, message.flatten());
}

void SingleCalls::stop() {
  stopped_ = true;
  for (auto* attempt : attempts_) attempt->close();
}

}  // namespace nas::rpc
