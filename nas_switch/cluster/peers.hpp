#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/link/network.hpp"

namespace nas {

// What a procedure declares about all of its calls. The defaults are those of the engine's procedures.
struct ProcedureTraits {
  // A call that arrives before its service is served waits until it is.
  peer::Service service = peer::Service::engine;

  // The call and its reply carry their sender's revision of the catalog, and the receiver catches up before
  // it reads them, from etcd or from the sender. So nobody acts on a message while knowing less than its
  // sender.
  bool waits_for_catalog = true;

  // The call waits for a broken link to come back. If not, it fails as soon as the link is known to be down.
  bool waits_for_link = true;

  // Every call is a long call, and its reply is encoded and decoded off the loop thread.
  bool is_large = false;
};

// For the planner, the access log and the commands. These must work while etcd is away, and report a site
// that is cut off rather than wait for it.
inline constexpr ProcedureTraits control_procedure{
    .service = peer::Service::control, .waits_for_catalog = false, .waits_for_link = false, .is_large = true};

// The RPC between the switches of a cluster: the table of procedures, and the calls to them. messages.hpp has
// the typed interface, and sites.hpp gathers replies from several sites.
//
// A short call is one call on the link. A long call may take any time and have any size: the caller sends its
// request in pieces, polls until the reply is ready, and fetches that in pieces. Large pieces use the link's
// bulk connection, so that clients' small requests do not queue behind them. A long call runs at most once,
// and fails if the other switch restarts meanwhile. Loop thread only.
class Peers {
 public:
  // Takes the body of a call, and returns the whole reply, which starts with begin_reply().
  using Handler = std::function<Async<xdr::Writer>(std::string site, Slice request)>;
  struct Procedure {
    Handler remote;
    std::shared_ptr<void> local;  // The Answerer of messages.hpp, for calls from this site.
  };

  // How one call is made.
  struct CallSettings {
    ProcedureTraits traits;
    peer::CallOptions link;
    bool is_long = false;
    std::optional<Duration> timeout;  // Only for a call that does not wait for the link.
  };

  // Without a network there is one site, whose name is empty. `catalog` may be null only if no procedure that
  // waits for it is called, here or by another site.
  Peers(Executor executor, Clock& clock, StopFlag& stopping, Catalog* catalog, peer::Network* network);

  bool is_cluster() const { return network_ != nullptr; }
  const std::string& own_site() const { return sites_.front(); }
  // The own site comes first.
  const std::vector<std::string>& sites() const { return sites_; }
  bool is_cut_off(const std::string& site) const { return site != own_site() && network_->last_error(site); }
  Duration round_trip(const std::string& site) const;
  // Only in a cluster.
  const peer::Network& network() const { return *network_; }

  // The threads that code large replies. They must be set before such a procedure is called or served.
  void set_coder(Workers& coder) { coder_ = &coder; }
  Workers& coder() const { return *coder_; }

  void add(std::string_view name, Procedure procedure);
  const Procedure& procedure(std::string_view name) const { return procedures_.find(name)->second; }
  // Starts to take other sites' calls. Call it once all procedures of the service have been added.
  void serve(peer::Service service = peer::Service::engine);
  // Waits for the calls that still run. Raise the stop flag first, and stop the network at the same time.
  Task<> join() { return tasks_.join(); }

  // These return the header of a message, to which the body is appended.
  xdr::Writer begin_call(std::string_view procedure, const CallSettings& settings) const;
  xdr::Writer begin_reply() const;

  // Returns the body of the reply, or the procedure's error. After Errc::unavailable the call may have run.
  Async<Slice> call(std::string site, xdr::Writer request, CallSettings settings);

 private:
  // Names a long call in each of its messages. A short call has none.
  enum class Ticket : std::uint64_t { none = 0 };
  struct OutgoingCall;
  struct PendingCall;

  // The caller's side.
  Async<Slice> send(std::string site, xdr::Writer message, peer::Service service, peer::CallOptions options);
  Async<Slice> send_long(const OutgoingCall* call);
  Async<Slice> send_while_link_is_up(std::shared_ptr<OutgoingCall> call);
  Task<> send_in_background(std::shared_ptr<OutgoingCall> call);

  // The callee's side.
  Async<xdr::Writer> receive(peer::Service service, std::string site, Slice message);
  Async<xdr::Writer> receive_piece(peer::Service service, std::string site, Ticket ticket, Slice message);
  Task<> run(peer::Service service, std::string site, std::shared_ptr<PendingCall> call);
  Async<xdr::Writer> dispatch(std::string site, Slice request);
  void drop_abandoned_calls();

  Catalog::Revision revision() const;
  Async<> catch_up(std::string site, Catalog::Revision wanted);
  Task<> fetch_catalog(std::string site);

  Clock& clock_;
  StopFlag& stopping_;
  Catalog* catalog_;
  peer::Network* network_;
  Workers* coder_ = nullptr;
  std::vector<std::string> sites_;
  std::map<std::string, Procedure, std::less<>> procedures_;
  std::map<std::pair<std::string, Ticket>, std::shared_ptr<PendingCall>>
      pending_;  // Other sites' long calls.
  Instant pending_checked_;
  std::set<std::string> fetching_;  // The sites that are being asked for their catalog.
  TaskGroup tasks_;
};

}  // namespace nas
