#include "nas_switch/cluster/link/tls_network.hpp"

#include "nas_switch/base/hash.hpp"
#include "nas_switch/cluster/link/incoming.hpp"
#include "nas_switch/limits/peer.hpp"

namespace nas::peer {
namespace {

class TlsNetwork final : public Network {
 public:
  TlsNetwork(const Executor& executor, Clock& clock, const TlsNetworkSettings& settings,
             std::unique_ptr<Wires> wires)
      : node_{clock,           settings.site,      Incarnation(random_number() | 1), std::move(wires),
              StopFlag(clock), TaskGroup(executor)} {
    for (const auto& [site, address] : settings.others) {
      others_.push_back(site);
      outgoing_.try_emplace(site, node_, site, address);
    }
    incoming_.emplace(node_, others_);
    node_.tasks.spawn(heartbeat());
  }

  const std::string& own_site() const override { return node_.site; }
  const std::vector<std::string>& other_sites() const override { return others_; }

  Async<Slice> call(std::string site, Service service, xdr::Writer request, CallOptions options) override {
    const auto found = outgoing_.find(site);
    if (found == outgoing_.end()) co_return fail(Errc::unavailable, *last_error(site));
    co_return co_await found->second.call(service, std::move(request), options);
  }

  void serve(Service service, Handler handler) override { incoming_->serve(service, std::move(handler)); }

  std::optional<std::string> last_error(const std::string& site) const override {
    if (outgoing_.contains(site)) return outgoing_.at(site).last_error();
    return fmt::format("the config has no switch for site {}", site);
  }

  Duration round_trip(const std::string& site) const override {
    return outgoing_.contains(site) ? outgoing_.at(site).round_trip() : Duration::zero();
  }

  Task<> stop() override {
    node_.stopping.raise();
    incoming_->stop();
    for (auto& [site, link] : outgoing_) link.stop();
    co_await node_.tasks.join();
  }

 private:
  Task<> heartbeat() {
    while (co_await node_.stopping.pause(limits::peer_heartbeat)) {
      incoming_->heartbeat();
      for (auto& [site, link] : outgoing_) link.heartbeat();
    }
  }

  LocalNode node_;
  std::vector<std::string> others_;
  std::map<std::string, Outgoing> outgoing_;
  std::optional<Incoming> incoming_;
};

}  // namespace

Result<std::unique_ptr<Network>> make_tls_network(const Executor& executor, Clock& clock,
                                                  TlsNetworkSettings settings) {
  TRY(auto wires, Wires::listen(executor, clock, settings.listener, settings.secret));
  return std::make_unique<TlsNetwork>(executor, clock, settings, std::move(wires));
}

}  // namespace nas::peer
