#include "nas_switch/rpc/server.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/limits/clients.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas::rpc {

// Calls that are running when the connection closes run to their end, so that a client which sends them
// again on its next connection can be given their replies.
class Server::Connection final : public Channel::Owner, public std::enable_shared_from_this<Connection> {
 public:
  Connection(Server& server, std::shared_ptr<Channel> channel, std::unique_ptr<Session> session)
      : server_(server), channel_(std::move(channel)), session_(std::move(session)) {}

  void start() {
    place_ = server_.connections_.insert(server_.connections_.end(), shared_from_this());
    channel_->start(*this);
  }

  // May destroy this object.
  void close() {
    channel_.reset();
    widening_.reset();
    server_.connections_.erase(place_);
  }

  void on_record(Slice record) override {
    server_.connections_.splice(server_.connections_.end(), server_.connections_, place_);
    const auto size = record.size();
    if (auto call = parse_call(std::move(record))) {
      const auto weight = std::max({size, session_->reply_size(*call), limits::least_call_weight});
      running_ += weight;
      server_.calls_.spawn(run(shared_from_this(), std::move(*call), weight));
    } else if (call.error()) {
      channel_->send(*call.error());
    } else {
      return on_end("it sent something that is not an RPC call");
    }
    review();
  }

  void on_sent() override { review(); }

  void on_end(std::string_view why) override {
    spdlog::debug("the connection from {} ends: {}", channel_->ends().peer_address, why);
    ended_ = true;
    review();
  }

 private:
  static Task<> run(std::shared_ptr<Connection> self, Call call, Bytes weight) {
    const auto reply = co_await self->session_->answer(std::move(call));
    self->running_ -= weight;
    if (!self->channel_) co_return;
    self->channel_->send(reply);
    // A channel that is not broken calls on_sent().
    const auto unsent = self->channel_->unsent();
    if (unsent == 0_B) self->review();
    if (unsent > limits::max_record) self->shed_unsent();
  }

  // May close this connection too.
  void shed_unsent() const {
    const auto client = channel_->ends().peer_address;
    Connection* idlest = nullptr;
    Bytes unsent;
    for (const auto& other : server_.connections_) {
      if (other->channel_->unsent() == 0_B || other->channel_->ends().peer_address != client) continue;
      if (idlest == nullptr) idlest = other.get();
      unsent += other->channel_->unsent();
    }
    if (unsent <= limits::max_unsent_per_client) return;
    spdlog::warn("{} does not take its replies; closing one of its connections", client);
    idlest->close();
  }

  void review() {
    const auto load = running_ + channel_->unsent();
    if (ended_ && load == 0_B) return close();
    if (running_ * 2 < limits::connection_window) {
      windows_ = 1;
      widening_.reset();
    }
    const bool full = load >= limits::connection_window * windows_;
    if (running_ >= limits::connection_window && !widening_) {
      widening_ = server_.clock_.call_after(limits::second_window_delay, [this] {
        windows_ = 2;
        channel_->hold(ended_);
      });
    }
    channel_->hold(full || ended_);
  }

  Server& server_;
  std::shared_ptr<Channel> channel_;
  std::unique_ptr<Session> session_;
  Connections::iterator place_;
  Bytes running_;
  unsigned windows_ = 1;
  Clock::Alarm widening_;
  bool ended_ = false;
};

Server::Server(const Executor& executor, Clock& clock, OpenSession open_session)
    : executor_(executor),
      clock_(clock),
      open_session_(std::move(open_session)),
      calls_(executor),
      datagrams_(executor) {}

Server::~Server() = default;

Result<std::uint16_t> Server::listen(const std::string& address, std::uint16_t port, std::size_t io_threads) {
  Listener::Handlers handlers{
      .on_connection = [this](std::shared_ptr<Channel> channel) { admit(std::move(channel)); },
      .on_datagram =
          [this](Datagram datagram) {
            if (datagrams_.running() < limits::datagrams_in_flight)
              datagrams_.spawn(answer(std::move(datagram)));
          },
      .on_out_of_descriptors = [this] { close_longest_idle(); },
  };
  TRY(listener_, rpc::listen(executor_, clock_, address, port, std::move(handlers), io_threads));
  return listener_->port();
}

void Server::admit(std::shared_ptr<Channel> channel) {
  auto session = open_session_(channel->ends(), Transport::tcp);
  if (!session) return;
  if (connections_.size() >= limits::max_connections) close_longest_idle();
  std::make_shared<Connection>(*this, std::move(channel), std::move(session))->start();
}

void Server::close_longest_idle() {
  if (!connections_.empty()) connections_.front()->close();
}

Task<> Server::answer(Datagram datagram) {
  const auto session = open_session_(datagram.ends, Transport::udp);
  if (!session) co_return;
  if (auto call = parse_call(datagram.message)) {
    datagram.reply(co_await session->answer(std::move(*call)));
  } else if (call.error()) {
    datagram.reply(*call.error());
  }
}

Task<> Server::stop() {
  listener_.reset();
  for (const auto& connection : Connections(connections_)) connection->on_end("the switch is stopping");
  co_await calls_.join();
  while (!connections_.empty()) close_longest_idle();
  co_await datagrams_.join();
}

}  // namespace nas::rpc
