#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/cluster/link/protocol.hpp"
#include "nas_switch/cluster/link/wire.hpp"

namespace nas::peer {

// This switch's end of the links: what Incoming and each Outgoing share.
struct LocalNode {
  Clock& clock;
  std::string site;
  Incarnation incarnation;
  std::unique_ptr<Wires> wires;
  StopFlag stopping;
  TaskGroup tasks;
};

// The calls to one other site. It keeps its wires connected, and sends again what a broken one has lost.
class Outgoing {
 public:
  Outgoing(LocalNode& node, std::string site, Address address);

  Async<Slice> call(Service service, xdr::Writer request, CallOptions options);
  std::optional<std::string> last_error() const;
  Duration round_trip() const { return round_trip_; }

  void heartbeat();
  void stop();

 private:
  struct Lane {
    std::shared_ptr<Wire> wire;
    bool is_up = false;
    std::string last_error = "it has not answered yet";
  };

  struct SentCall {
    Service service;
    xdr::Writer request;
    CallOptions options;
    Instant deadline;
    Incarnation sent_to = Incarnation::unknown;
    std::optional<Result<Slice>> outcome;
    Signal ended;
  };

  Task<> keep_connected(Lane* lane);
  Async<> exchange_messages(Lane* lane);
  Async<> greet(Wire* wire);
  void send(CallId id, SentCall& call);
  void take_reply(xdr::Reader reply);
  void note_progress(CallId answered);
  xdr::Writer call_head(CallId id) const;
  Lane& lane_for(const SentCall& call) { return lanes_[call.options.bulk ? 1 : 0]; }

  LocalNode& node_;
  std::string site_;
  Address address_;
  std::array<Lane, 2> lanes_;  // For small calls, and for bulk.
  Incarnation their_incarnation_ = Incarnation::unknown;
  std::map<CallId, SentCall*> waiting_;
  Bytes client_load_;
  std::uint64_t calls_ = 0;
  Duration round_trip_{};
  Instant progress_noted_;
};

}  // namespace nas::peer
