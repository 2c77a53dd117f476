#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/lease_terms.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Sends requests to the homes at other sites, and knows which of their replies are still true.
// Loop thread only.
class HomeLink {
  struct Lease;

 public:
  // The lease under which a reply was received, and when it was asked for.
  struct Stamp {
    const Lease* lease = nullptr;
    Term term{};
    Instant asked;
    bool settled = false;
  };
  struct Fetched {
    Result<AnyReply> reply;
    std::optional<Stamp> stamp;  // Absent if the reply must not be kept.
  };
  enum class Keep : std::uint8_t { no, if_granted };

  HomeLink(Executor executor, Clock& clock, StopFlag& stopping, LocationMap& locations, Peers& peers);

  Task<Fetched> send(const Backend* backend, Caller caller, AnyRequest request, Keep keep);

  // Whether no change to `file` can have been acknowledged since the stamp's request.
  bool holds(const Stamp& stamp, FileId file) const;

  Task<> stop() { return renewals_.join(); }

 private:
  struct Lease {
    Term term{};
    Instant void_until;  // Replies that were asked for up to this instant have been recalled.
    Instant term_learnt;
    Instant expiry;
    Instant last_used;
    bool renewing = false;
  };

  Answer<Recall> take_recall(std::string site, Recall recall);
  bool extend(Lease& lease, Term term, Instant asked) const;
  Task<> keep_renewing(std::string site);

  Clock& clock_;
  StopFlag& stopping_;
  LocationMap& locations_;
  Peers& peers_;
  std::map<std::string, Lease> leases_;
  std::vector<Instant> recalled_;  // By bucket.
  TaskGroup renewals_;
};

}  // namespace nas
