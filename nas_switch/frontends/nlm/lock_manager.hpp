#pragma once

#include "nas_switch/frontends/nlm/callbacks.hpp"
#include "nas_switch/frontends/nlm/monitored_clients.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/state/byte_locks.hpp"

namespace nas::nlm {

// Translates NLM's procedures into requests to ByteLocks, and adds what is NLM's own: the grace period, the
// check of permissions, and the detection of clients' reboots. Loop thread only.
class LockManager {
 public:
  struct Parts {
    Clock& clock;
    FileSystem& files;
    FileState& file_state;
    MonitoredClients& clients;
    Callbacks& callbacks;
  };
  struct FileLocks {
    Handle file;
    Result<LockTable> table;
  };
  struct Released {
    std::size_t clients = 0;
    std::size_t files = 0;
    std::size_t pending_files = 0;  // Their homes are unreachable. They are released when those return.
  };

  // There is a grace period only if a client is being monitored.
  LockManager(const Executor& executor, Parts parts, std::string site, Duration grace);

  // Notifies the monitored clients that this switch has restarted. Call it once they can reach the switch.
  void start();
  // Requests that come later are told to try again.
  Task<> stop();

  Task<Reply> serve(Procedure procedure, Request request);

  // Releases the locks of a machine that has announced its own restart from `address`.
  Task<> on_restart(std::string address, std::string name, HostState state);

  Duration grace_left() const;

  // All locks, whoever holds them, on the files that this switch's clients may have locked.
  Task<std::vector<FileLocks>> list();
  Task<FileLocks> list(Handle file);

  // For admins. These take a client's name or address, and do not notify it. The first works on the clients
  // of this switch, and the second on those of every site.
  Async<Released> release(std::string client);
  Async<Released> release(std::string client, Handle file);

 private:
  LockOwner owner_of(const Request& request) const;
  ByteLock lock_of(const Request& request) const;

  Async<Reply> dispatch(Procedure procedure, Request request);
  Async<Reply> test(Request request);
  Async<Status> acquire(Procedure procedure, Request request);
  Async<Status> acquire_once(Procedure procedure, Request request);
  Async<> unshare(Request request);
  Async<> check_permission(const Request& request, bool writes, LockedFile& file);
  Async<LockOutcome> apply(Handle file, LockOperation operation);
  Async<std::vector<Handle>> retire(std::function<bool(const Client&)> chosen);
  Async<> fill_in(FileLocks* locks);
  Async<> flush(Handle file, std::size_t* pending);
  Task<> announce_restart(rpc::Peer peer);
  Task<> keep_sweeping();

  Clock& clock_;
  FileSystem& files_;
  MonitoredClients& clients_;
  Callbacks& callbacks_;
  std::string site_;
  Instant grace_end_;
  ByteLocks locks_;
  StopFlag stop_;
  TaskGroup tasks_;
};

}  // namespace nas::nlm
