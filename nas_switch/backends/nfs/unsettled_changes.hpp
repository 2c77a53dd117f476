#pragma once

#include <deque>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/rpc/message.hpp"

namespace nas {

// Clients' changes that were sent to a server and never answered. The client is told to try again, and does
// so with a new xid. We send that try with the xid of our first, so that a server which ran the first after
// all answers from its memory, and not with "no such file" or "already exists".
class UnsettledChanges {
 public:
  // The names in a call: none, one, or two for a rename.
  using Names = std::vector<std::string>;

  explicit UnsettledChanges(Clock& clock) : clock_(clock) {}

  void remember(const Origin& origin, const xdr::Writer& message, Names names);

  // Gives `message` the xid of the same call from the same client, if there is one, and says whether there
  // was. Forgets any other with one of these names: that client has moved on, and would mean it afresh.
  bool resume(const Origin& origin, xdr::Writer& message, const Names& names);

 private:
  struct Change {
    std::string client;
    std::string message;
    Names names;
    Instant expiry;
  };

  Clock& clock_;
  std::deque<Change> changes_;
};

}  // namespace nas
