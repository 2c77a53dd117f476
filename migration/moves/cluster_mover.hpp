#pragma once

#include "migration/moves/move_queue.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/namespace/namespace.hpp"

namespace nas {

// The Mover that admins and rules call. It sends each request to the MoveQueue of the switch that runs the
// move, which is the home of its source. Without a cluster that is always this switch. Loop thread only.
class ClusterMover final : public Mover {
 public:
  struct Dependencies {
    StopFlag& stopping;
    Catalog& catalog;
    Backends& backends;
    Peers& peers;
    Locator& locator;
    Namespace& files;
    MoveQueue& queue;
  };

  explicit ClusterMover(const Dependencies& deps);

  // Keeps the progress of other sites' moves up to date, until the switch stops.
  Task<> watch_other_sites();

  Async<MoveReport> preview(MoveRequest request) override;
  Async<MoveId> start(MoveRequest request) override;
  Async<std::vector<MoveId>> drain(std::string from, std::string to) override;
  Async<MoveReport> wait(MoveId id) override;
  Async<> cancel(MoveId id) override;
  Async<> pause(MoveId id) override;
  Async<> resume(MoveId id) override;
  Async<std::string> purge(MoveId id) override;
  Result<MoveReport> report(MoveId id) const override;
  std::vector<MoveReport> reports() const override;
  Async<TreeSize> measure(std::string path) override;

 private:
  struct Preview;
  struct Start;
  struct Measure;
  struct Steer;
  struct Purge;
  struct Inquire;

  template <class Message>
  Answer<Message> ask_home_of(std::string path, Message message);
  Async<std::string> runner_of(MoveId id);
  Async<> steer(Steer message);
  Async<bool> is_running_at(std::string site, MoveId id);

  Dependencies deps_;
  std::map<MoveId, MoveReport> progress_;
};

}  // namespace nas
