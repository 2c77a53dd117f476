#include "test/nfs_mocks/relay.hpp"

namespace nas::test {
namespace {

xdr::Writer as_message(const Slice& record) {
  xdr::Writer message;
  xdr::Reader in(record);
  while (!in.rest().empty()) message.u32(in.u32());
  return message;
}

}  // namespace

class Relay::Link {
 public:
  Link(Relay& relay, std::shared_ptr<rpc::Channel> client, std::shared_ptr<rpc::Channel> server)
      : relay_(relay),
        client_(*this, &Link::on_call, std::move(client)),
        server_(*this, &Link::on_reply, std::move(server)) {}

 private:
  struct Side final : rpc::Channel::Owner {
    Side(Link& link, void (Link::*take)(const Slice&), std::shared_ptr<rpc::Channel> channel)
        : link(link), take(take), channel(std::move(channel)) {
      this->channel->start(*this);
    }
    void on_record(Slice record) override { (link.*take)(record); }
    void on_end(std::string_view) override { link.cut(); }

    Link& link;
    void (Link::*take)(const Slice&);
    std::shared_ptr<rpc::Channel> channel;
  };

  void on_call(const Slice& record) {
    if (const auto call = rpc::parse_call(record); call && call->program == nfs3::nfs_program) {
      if (!relay_.losing_ && relay_.swallowing_ == nfs3::Procedure(call->procedure))
        return relay_.swallowing_.reset();
      ++relay_.counts_[procedures_[call->xid] = nfs3::Procedure(call->procedure)];
    }
    server_.channel->send(as_message(record));
  }

  void on_reply(const Slice& record) {
    const auto procedure = procedures_[rpc::xid_of(record.view())];
    if (procedure == relay_.losing_) {
      relay_.losing_.reset();
      return cut();
    }
    std::string reply(record.view());
    if (const auto& edit = relay_.edits_[procedure]) {
      std::string results(rpc::parse_reply(record).value().view());
      reply.resize(reply.size() - results.size());
      edit(results);
      reply += results;
    }
    client_.channel->send(as_message(Slice(reply)));
  }

  void cut() {
    server_.channel.reset();
    client_.channel.reset();
  }

  Relay& relay_;
  Side client_;
  Side server_;
  std::map<rpc::Xid, nfs3::Procedure> procedures_;
};

Relay::Relay(std::string host, std::uint16_t port) : server_host_(std::move(host)), server_port_(port) {
  const rpc::Listener::Handlers handlers{
      .on_connection = [this](auto client) { connecting_.spawn(connect(std::move(client))); },
      .on_datagram = [](auto) {},
      .on_out_of_descriptors = [] {},
  };
  loop_.call(
      [&] { listener_ = rpc::listen(loop_.executor(), loop_.clock(), "127.0.0.1", 0, handlers).value(); });
  port_ = listener_->port();
}

Relay::~Relay() { loop_.run(stop()); }

Task<> Relay::stop() {
  listener_.reset();
  co_await connecting_.join();
  links_.clear();
}

Task<> Relay::connect(std::shared_ptr<rpc::Channel> client) {
  auto& dialer = dialers_[client->ends().peer_port];
  if (!dialer) dialer = rpc::make_dialer(loop_.executor(), loop_.clock(), server_host_);
  if (auto server = co_await dialer->dial(server_port_))
    links_.emplace_back(*this, std::move(client), std::move(*server));
}

void Relay::lose_reply_to(nfs3::Procedure procedure) {
  loop_.call([&] { losing_ = procedure; });
}

void Relay::lose_reply_and_repetition(nfs3::Procedure procedure) {
  loop_.call([&] { losing_ = swallowing_ = procedure; });
}

void Relay::alter(nfs3::Procedure procedure, std::function<void(std::string&)> edit) {
  loop_.call([&] { edits_[procedure] = std::move(edit); });
}

std::size_t Relay::count(nfs3::Procedure procedure) {
  std::size_t count = 0;
  loop_.call([&] { count = counts_[procedure]; });
  return count;
}

}  // namespace nas::test
