#pragma once

#include "nas_switch/base/keyed_mutex.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/http/server.hpp"
#include "nas_switch/limits/webdav.hpp"
#include "nas_switch/state/file_properties.hpp"
#include "nas_switch/state/write_locks.hpp"
#include "webdav_frontend/drafts.hpp"
#include "webdav_frontend/frontend.hpp"
#include "webdav_frontend/headers.hpp"
#include "webdav_frontend/set_asides.hpp"
#include "webdav_frontend/xml.hpp"

namespace nas::webdav {

// What all requests share.
struct Shared {
  Services services;
  FileProperties& properties;
  Drafts& drafts;
  SetAsides& asides;
  Mode umask;
  StopFlag& stop;
  TaskGroup& background_tasks;  // Work that outlasts its request.
  Semaphore batches{limits::upload_batches};

  KeyedMutex<std::string> path_locks;  // See Call::lock_path.
};

// What a path names, if anything.
struct Resource {
  std::string path;
  std::string name;
  std::vector<Handle> ancestors;  // From the root down, as far as they exist.
  std::optional<Handle> parent;   // Absent for the root, and if there is no such directory.
  std::optional<Entry> entry;
  // What must still be true of the name when it is changed, for the request's conditions to hold. Absent if
  // no condition is about this name.
  std::optional<Precondition> precondition;

  bool is_directory() const { return entry && entry->attributes.is_directory(); }
  std::string href() const { return href_of(path, is_directory()); }
  Resource child(std::string child_name, std::optional<Entry> child_entry) const;

  // The same file, once it has been given another name in its folder.
  Resource renamed(std::string new_name) const;

  // Preconditions that the name still leads to this file, or to this size and mtime of it. If the name is
  // free now, both require that it still is.
  Precondition same_file() const;
  Precondition same_version() const;
};

bool meets(const std::optional<Entry>& entry, const Precondition& precondition);

// Only regular files and directories are served, since HTTP has no symlinks or devices. Drafts are hidden.
bool is_served(std::string_view name, const Attributes& attributes);

// The result of a method's handler. A handler that has begun to send the response itself returns an empty
// Response, or an error to abort it.
using Outcome = Async<http::Response>;

// One request of an authenticated or anonymous user, with what its handler needs. Loop thread only.
class Call {
 public:
  Call(Shared& shared, http::Exchange& exchange, Caller client, std::string path);

  Shared& shared;
  FileSystem& files;
  WriteLocks& locks;
  http::Exchange& exchange;
  const http::Request& request;

  Caller caller;  // Without an origin, so that the steps of a request are not logged one by one.
  Resource target;
  std::optional<Resource> destination;

  // Looks up the target and any destination, and takes the caller's lock tokens from the If header. Fails
  // with Errc::guard_failed if that header or HTTP's conditions do not hold.
  Async<> prepare();

  // Runs `attempt`. A failed precondition or a stale handle shows that somebody else has changed a name since
  // `prepare`. The request's conditions may still hold, so they are evaluated again, and `attempt` is
  // repeated.
  Outcome repeat_if_raced(std::function<Outcome(Call&)> attempt);

  Async<Resource> resolve(std::string path);

  // Takes a mutex in memory. Until the result is dropped, no other WebDAV request at this switch can put a
  // file at the path or LOCK it.
  Task<KeyedMutex<std::string>::Guard> lock_path(std::string path) {
    return shared.path_locks.lock(std::move(path));
  }

  // Parses the request's body, whose root must be DAV:`dav_root`. Returns nothing if the body is empty.
  Async<std::optional<XmlElement>> read_xml(std::string_view dav_root);

  Async<> require(Handle file, std::uint32_t rights);
  Async<> require_unlocked(Handle file);

  // Fails unless the caller may add and remove names in the resource's directory.
  Async<> require_name_change(const Resource& resource);

  // For the one step of a request that the access log is to record.
  Caller caller_with_origin() const;
  const std::string& user() const { return origin_->user; }
  Caller as_root() const;

 private:
  Result<std::string> local_path(std::string_view url) const;
  Result<> check_overwrite();
  Async<> check_if_header(std::string_view text);
  Async<bool> is_met(const IfList& list);

  std::shared_ptr<const Origin> origin_;
};

Outcome handle_get(Call& call);
Outcome handle_put(Call& call);
Outcome handle_mkcol(Call& call);
Outcome handle_delete(Call& call);
Outcome handle_move(Call& call);
Outcome handle_copy(Call& call);
Outcome handle_propfind(Call& call);
Outcome handle_proppatch(Call& call);
Outcome handle_lock(Call& call);
Outcome handle_unlock(Call& call);

}  // namespace nas::webdav
