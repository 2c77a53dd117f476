#pragma once

#include <deque>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/rpc/message.hpp"

namespace nas {

// Remembers the xids of changes that were sent to a server and never answered. A retry with the same request
// id goes out under the same xid. A server that did run the first try then answers from its duplicate-request
// cache, and not with "no such file" or "already exists". Loop thread only.
class UnansweredCalls {
 public:
  explicit UnansweredCalls(Clock& clock) : clock_(clock) {}

  void remember(RequestId id, const xdr::Writer& message);

  // If this call was remembered under `id`, gives `message` its xid, forgets it and returns true. The
  // arguments are compared too, because one request may make several calls.
  bool reuse_xid(RequestId id, xdr::Writer& message);

 private:
  struct Call {
    RequestId id;
    std::string message;
    Instant expiry;
  };

  Clock& clock_;
  std::deque<Call> calls_;
};

}  // namespace nas
