#pragma once

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/link/network.hpp"

namespace nas {

// The engines of all sites, this one included; home/messages.hpp has typed calls to them. Each call and each
// reply carries its sender's revision of the catalog, and is not looked at until the receiver has caught up.
// So nobody acts on a message while knowing less than its sender did, even when etcd is away.
// Loop thread only.
class Peers {
 public:
  // Gets a call's body, and gives its reply's.
  using Handler = std::function<Async<xdr::Writer>(std::string site, Slice request)>;
  struct Procedure {
    Handler from_afar;
    std::shared_ptr<void> typed;
  };

  // Whose change of which names an errand is.
  struct Subject {
    std::string client;
    std::vector<std::string> names;
  };

  // Without a network there is one site, whose name is empty.
  Peers(Executor executor, Clock& clock, StopFlag& stopping, Catalog& catalog, peer::Network* network);

  bool is_cluster() const { return network_ != nullptr; }
  const std::string& own_site() const { return sites_.front(); }
  // The own one first.
  const std::vector<std::string>& sites() const { return sites_; }
  bool is_cut_off(const std::string& site) const { return site != own_site() && network_->last_error(site); }
  Duration round_trip(const std::string& site) const;

  void add(std::string_view name, Procedure procedure) { procedures_.emplace(name, std::move(procedure)); }
  const Procedure& procedure(std::string_view name) const { return procedures_.find(name)->second; }
  // Call it once all procedures are added.
  void serve();
  Task<> join() { return tasks_.join(); }

  // A body is written after one of these.
  xdr::Writer begin_call(std::string_view procedure) const;
  xdr::Writer begin_reply() const;
  Async<Slice> exchange(std::string site, xdr::Writer call, peer::CallOptions options);
  // For a call that may take long, or must not run twice. It is waited for as long as the site answers. If
  // the link fails first, the same call made again soon after gets the outcome of this one, unless it has no
  // subject or its client has changed one of its names in between.
  Async<Slice> run_errand(std::string site, xdr::Writer call, peer::CallOptions options,
                          std::optional<Subject> subject);

 private:
  enum class ErrandId : std::uint64_t { none = 0 };
  struct Errand {
    std::optional<Result<xdr::Writer>> reply;
    Signal ended;
  };
  struct Unanswered {
    std::uint64_t call_hash = 0;
    Subject subject;
    ErrandId id{};
    Instant given_up;
  };

  ErrandId take_id(std::uint64_t call_hash, const std::optional<Subject>& subject);
  Async<Slice> send(std::string site, xdr::Writer call, peer::CallOptions options);
  Async<> catch_up_with_reply(std::string site, Slice reply);
  Async<xdr::Writer> receive(std::string site, Slice call);
  Task<> run(std::string site, Slice call, ErrandId id, std::shared_ptr<Errand> errand);
  Async<xdr::Writer> dispatch(std::string site, Slice call);
  Async<> catch_up(std::string site, Catalog::Revision revision);
  Task<> fetch_catalog(std::string site);

  Clock& clock_;
  StopFlag& stopping_;
  Catalog& catalog_;
  peer::Network* network_;
  std::vector<std::string> sites_;
  std::map<std::string, Procedure, std::less<>> procedures_;
  std::set<std::string> fetching_;
  RecentMap<ErrandId, std::shared_ptr<Errand>> errands_;
  std::deque<Unanswered> unanswered_;
  TaskGroup tasks_;
};

}  // namespace nas
