#include "nas_switch/frontends/access/admission.hpp"

#include "nas_switch/limits/clients.hpp"

namespace nas {

void Admission::renew() {
  const auto now = clock_.instant();
  if (now < expires_) return;
  expires_ = now + limits::admission_time;
  auto fresh = policy_.admit(address_, port_);
  // The origin object is kept if it is still right, since the access log adds up the requests that share one.
  if (fresh && grant_ && fresh->origin->site == grant_->origin->site) fresh->origin = grant_->origin;
  grant_ = std::move(fresh);
}

}  // namespace nas
