#pragma once

#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/frontends/nlm/locked_file.hpp"

namespace nas::nlm {

// Carries out the requests of this switch's clients on the `byte_locks` notes. Loop thread only.
class LockManager {
 public:
  struct Parts {
    Clock& clock;
    FileSystem& files;
    Notes& notes;
    ClientBook& book;
    CallBacks& call_backs;
  };
  struct FileLocks {
    Handle file;
    Result<LockTable> table;
  };
  struct Released {
    std::size_t clients = 0;
    std::size_t files = 0;
    std::size_t pending_files = 0;  // Their homes are away. They follow when they can.
  };

  // There is a grace period only if the book has a client.
  LockManager(const Executor& executor, Parts parts, std::string site, Duration grace);

  // Tells the book's clients of our restart. Call it once they can reach us.
  void start();
  // Requests that come later are told to try again.
  Task<> stop();

  Task<Verdict> serve(Procedure procedure, Request request);

  // A machine at this address says that it has restarted.
  Task<> on_restart(std::string address, std::string name, HostState state);

  Duration grace_left() const;

  // Of the files on which our clients may hold locks, whoever holds them.
  Task<std::vector<FileLocks>> list();
  Task<FileLocks> list(Handle file);

  // These go by a client's name or address, and do not tell it. The second also reaches other sites' clients.
  Async<Released> release(std::string client);
  Async<Released> release(std::string client, Handle file);

 private:
  std::shared_ptr<LockedFile> open(const Handle& file);
  Owner owner_of(const Request& request) const;
  ByteLock lock_of(const Request& request) const;

  Async<Verdict> dispatch(Procedure procedure, Request request);
  Async<Verdict> test(Request request);
  Async<Status> acquire(Procedure procedure, Request request);
  Async<Status> acquire_once(Procedure procedure, Request request);
  Async<> check_permission(const Request& request, bool writes, LockedFile& file);
  Async<> change(Handle file, LockedFile::Change change);
  Async<std::vector<Handle>> retire(std::function<bool(const Client&)> chosen);
  Async<> look_into(FileLocks* locks);
  Async<> settle(Handle file, std::size_t* pending);
  Task<> announce_restart(rpc::Peer peer);
  Task<> keep_sweeping();

  FileSystem& files_;
  std::string site_;
  Instant grace_end_;
  std::map<Handle, std::weak_ptr<LockedFile>> open_;
  Signal closed_;
  LockedFile::Shared shared_;
};

}  // namespace nas::nlm
