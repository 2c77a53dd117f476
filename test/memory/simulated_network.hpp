#pragma once

#include <random>

#include "nas_switch/base/signal.hpp"
#include "nas_switch/catalog/shared_store.hpp"
#include "nas_switch/cluster/link/network.hpp"
#include "test/support/loop.hpp"

namespace nas::test {

// A call or a reply that a site is about to send, or its commit on the way to the catalog or back.
struct Message {
  std::string site;
  bool is_commit = false;
};
// Only a commit can be delayed: it takes effect, if it still can, long after its sender has given up.
enum class Verdict : std::uint8_t { deliver, delay };

// The links between the sites of a cluster and their shared catalog, in simulated time.
class SimulatedNetwork {
 public:
  // One incarnation of one site's switch, from its start until it stops or crashes.
  class Member {
   public:
    virtual ~Member() = default;
    virtual peer::Network& network() = 0;
    virtual SharedStore& store() = 0;
    // From now on nothing reaches it or leaves it.
    virtual void die() = 0;
    // Dies, and waits for its handlers.
    virtual Task<> leave() = 0;
  };

  SimulatedNetwork(Loop& loop, std::uint64_t seed, std::vector<std::string> sites)
      : loop_(loop), random_(seed), sites_(std::move(sites)) {}

  Duration round_trip = std::chrono::microseconds(600);
  std::optional<Bytes> bytes_per_second;                // Of bulk data, in each direction of each link.
  Duration catalog_lag = std::chrono::milliseconds(1);  // The longest delay of a watch.
  std::function<Verdict(const Message&)> on_message;
  std::string elected;  // By default nobody is.

  std::shared_ptr<Member> admit(const std::string& site);

  // Cuts a site off from the other sites and from the catalog.
  void cut_off(const std::string& site, Duration length);
  void lose_quorum(Duration length);

  Bytes carried() const { return carried_; }
  std::uint64_t calls() const { return calls_; }

 private:
  class Incarnation;
  class Links;
  class Store;

  bool is_cut_off(const std::string& site) const;
  bool reaches_catalog(const std::string& site) const;
  Verdict announce(Message message) const { return on_message ? on_message(message) : Verdict::deliver; }
  Duration travel_time(const std::string& from, const std::string& to, Bytes bulk);
  void wake_after(Duration delay);
  Result<> write(CatalogStore::Revision expected, const CatalogStore::Writes& writes);

  Loop& loop_;
  std::mt19937_64 random_;
  std::vector<std::string> sites_;
  std::map<std::string, std::weak_ptr<Incarnation>> incarnations_;
  std::map<std::string, Instant> cut_until_;
  std::map<std::pair<std::string, std::string>, Instant> busy_until_;
  Instant no_quorum_until_;
  CatalogStore::Contents contents_;
  Signal changed_;  // Notified when the catalog changes, or who can reach whom.
  std::vector<Clock::Alarm> alarms_;
  Bytes carried_;
  std::uint64_t calls_ = 0;
};

}  // namespace nas::test
