#pragma once

#include "nas_switch/backends/nfs/nfs_url.hpp"
#include "nas_switch/backends/nfs/unanswered_calls.hpp"
#include "nas_switch/rpc/client.hpp"
#include "nas_switch/rpc/nfs3/messages.hpp"
#include "nas_switch/rpc/nfs3/protocol.hpp"

namespace nas {

// The driver's connections to one export. It finds the server's ports, mounts the export, sends calls to it,
// and reports why it cannot be reached. Loop thread only.
class MountedExport {
 public:
  struct Mount {
    Handle root;
    Bytes max_read;
    Bytes max_write;
    std::uint64_t connection = 0;  // The one on which the server last confirmed the root.
  };

  struct Call {
    xdr::Writer message;
    bool is_acl = false;
    Bytes reply_size;        // Set only if the reply may be long.
    RequestId request_id{};  // Only for a call that must not run twice.
    bool repeated = false;   // Set by call(): the server may have run it before.
  };

  // What follows the status of a call that succeeded.
  struct Results {
    xdr::Reader in;
    std::uint64_t connection;
  };

  MountedExport(const Executor& executor, Clock& clock, NfsUrl url, Duration timeout);

  Instant deadline() const { return clock_.instant() + timeout_; }

  // Null until it is mounted.
  const Mount* current() const { return mount_ ? &*mount_ : nullptr; }

  // What the server exports under the URL's path now. Tries once, and fails with the cause and the remedy.
  // As a rule it costs one GETATTR, since servers log every mount.
  Async<Handle> present_root();

  // Call it when a name has been found. Until then the mount may be of an empty mount point, whose handle
  // stays valid when the right disk is mounted over it, so present_root() mounts anew each time.
  void note_use() {
    if (!used_root_ && mount_) used_root_ = mount_->root;
  }

  // How often a mount gave another root than the one before.
  std::uint64_t root_changes() const { return root_changes_; }

  // Tries until the deadline, and fails with Errc::unavailable: to a client the server is just not back yet.
  Async<Mount> await_mount(Instant deadline);

  xdr::Writer begin(nfs3::Procedure procedure, const Caller& caller);
  xdr::Writer begin(nfs3::AclProcedure procedure, const Caller& caller);

  // `caller` and `call` must outlive it.
  Async<Results> call(const Caller& caller, Call& call, Instant deadline);

  std::optional<std::string> last_error() const;
  Task<> stop();

 private:
  Async<std::uint16_t> find_port(rpc::Program program);
  Task<> attempt_mount();
  Async<Handle> ask_for_root(Instant deadline);
  Async<Mount> ask_for_limits(Handle root, Instant deadline);
  Async<Results> call_on_root(nfs3::Procedure procedure, Handle root, Instant deadline);
  Async<> check_export(Instant deadline);
  Error no_longer_served() const;
  tl::unexpected<Error> explain_refusal(const Error& error, const rpc::Client& client) const;

  Clock& clock_;
  NfsUrl url_;
  Duration timeout_;
  rpc::Client portmapper_;
  rpc::Client mounter_;
  rpc::Client server_;
  rpc::Client background_;  // A connection of its own, or clients' calls would wait behind a move's data.
  std::optional<Mount> mount_;
  std::optional<Handle> last_root_;
  std::optional<Handle> used_root_;
  std::uint64_t root_changes_ = 0;
  std::optional<Error> mount_error_;
  bool mounting_ = false;
  Signal attempt_ended_;
  Bytes load_;
  std::uint64_t connection_without_acls_ = 0;  // Spares such a server a call for every file.
  UnansweredCalls unanswered_;
  StopFlag stop_;
  TaskGroup tasks_;
};

}  // namespace nas
