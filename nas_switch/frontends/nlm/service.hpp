#pragma once

#include "nas_switch/frontends/nlm/lock_manager.hpp"

namespace nas {
class AccessPolicy;
}

namespace nas::nlm {

// The lock manager and the status monitor of a switch, for an RPC server to offer. Loop thread only.
class Service {
 public:
  struct Parts {
    Clock& clock;
    Workers& writer;  // It must have one thread.
    FileSystem& files;
    FileState& file_state;
    const AccessPolicy& access;
  };
  struct Settings {
    std::filesystem::path state_folder;
    std::string site;
    Duration grace;
  };

  static Async<std::unique_ptr<Service>> open(Executor executor, Parts parts, Settings settings);
  Service(const Executor& executor, Parts parts, const Settings& settings,
          std::unique_ptr<MonitoredClients> clients);

  // A session answers the calls of both programs, NLM and NSM.
  std::unique_ptr<rpc::Session> open_session(const rpc::Ends& ends, rpc::Transport transport);

  LockManager& manager() { return manager_; }
  Task<> stop();

 private:
  class Session;

  Executor executor_;
  const AccessPolicy& access_;
  std::unique_ptr<MonitoredClients> clients_;
  NetworkCallbacks callbacks_;
  LockManager manager_;
};

}  // namespace nas::nlm
