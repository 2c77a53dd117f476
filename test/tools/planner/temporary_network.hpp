#pragma once
#include <set>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/peer/network.hpp"
namespace nas::test {
class SimulatedNetwork {
 public:
  class End : public peer::Network {
   public:
    SimulatedNetwork* net;
    std::string own;
    std::vector<std::string> others;
    Handler handler;
    bool stopped = false;
    const std::string& own_site() const override { return own; }
    const std::vector<std::string>& other_sites() const override { return others; }
    Async<Slice> call(std::string site, peer::Service, xdr::Writer request, peer::CallOptions) override {
      co_await net->clock.sleep(std::chrono::milliseconds(5));
      if (stopped || trouble(site) || !net->ends[site].handler) co_return fail(Errc::unavailable);
      CO_TRY(auto reply, co_await net->ends[site].handler(own, Slice(request.flatten())));
      co_return Slice(reply.flatten());
    }
    void serve(peer::Service, Handler h) override { handler = h; }
    std::optional<std::string> trouble(const std::string& site) const override {
      if (net->cut.contains(site) || net->cut.contains(own)) return "cut";
      return {};
    }
    Duration round_trip(const std::string&) const override { return {}; }
    Task<> stop() override {
      stopped = true;
      co_return;
    }
  };
  SimulatedNetwork(Clock& c, std::vector<std::string> sites) : clock(c) {
    for (auto& s : sites) {
      auto& e = ends[s];
      e.net = this;
      e.own = s;
      e.others = sites;
      std::erase(e.others, s);
    }
  }
  Clock& clock;
  std::map<std::string, End> ends;
  std::set<std::string> cut;
};
}  // namespace nas::test
