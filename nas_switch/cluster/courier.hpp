#pragma once

#include <map>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/cluster/link/network.hpp"

namespace nas {

// Carries questions and answers of any length, however long the answer takes, and gives up as soon as the
// link is known to be down. Loop thread only.
class Courier {
 public:
  using Answerer = std::function<Async<std::string>(std::string topic, Slice question)>;

  Courier(Executor executor, Clock& clock, peer::Network& network)
      : clock_(clock), network_(network), tasks_(std::move(executor)) {}

  void serve(Answerer answerer);

  Async<Slice> ask(std::string site, std::string topic, std::string question,
                   std::optional<Duration> timeout);

  // Call it together with the network's stop, and with that of whatever the answerer waits for.
  Task<> stop();

 private:
  struct Errand;
  struct Job;

  Task<> run(std::shared_ptr<Errand> errand);
  Async<Slice> converse(const Errand* errand);
  Async<xdr::Writer> receive(std::string site, Slice message);
  Task<> work(std::shared_ptr<Job> job, std::string topic);

  Clock& clock_;
  peer::Network& network_;
  Answerer answerer_;
  std::map<std::pair<std::string, std::uint64_t>, std::shared_ptr<Job>> jobs_;  // By site and ticket.
  bool is_stopping_ = false;
  TaskGroup tasks_;
};

}  // namespace nas
