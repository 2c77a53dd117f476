#pragma once

#include "nas_switch/catalog/etcd/gateway.hpp"

namespace nas::etcd {

// Elects the switch that runs the planner: the one that holds a certain key in etcd, under a lease. Loop
// thread only.
class Election {
 public:
  Election(Clock& clock, Gateway& gateway, std::string key, std::string site)
      : clock_(clock), gateway_(gateway), key_(std::move(key)), site_(std::move(site)) {}

  // Renews the lease, or takes the key if it is free.
  Async<> take_part();
  // Gives up the key, and never takes part again.
  Task<> withdraw();

  bool is_won() const { return clock_.instant() < won_until_; }
  std::optional<std::string> winner() const;

 private:
  Async<> renew();
  Async<json::value> claim();

  Clock& clock_;
  Gateway& gateway_;
  std::string key_;
  std::string site_;
  std::string lease_;  // Empty if there is none.
  Instant won_until_ = Instant::min();
  std::optional<std::string> other_winner_;
  bool withdrawn_ = false;
};

}  // namespace nas::etcd
