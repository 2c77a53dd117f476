#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/frontends/access/access_policy.hpp"

namespace nas {

// The grant of one connection. It is checked again at intervals, since a reload may replace the policy.
class Admission {
 public:
  Admission(const AccessPolicy& policy, const Clock& clock, std::string address, std::uint16_t port)
      : policy_(policy), clock_(clock), address_(std::move(address)), port_(port) {}

  // Call it for each request, before looking at the grant.
  void renew();
  const Result<Grant>& grant() const { return grant_; }

 private:
  const AccessPolicy& policy_;
  const Clock& clock_;
  std::string address_;
  std::uint16_t port_;
  Result<Grant> grant_ = fail(Errc::access_denied);
  Instant expires_ = Instant::min();
};

}  // namespace nas
