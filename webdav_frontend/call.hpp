#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/http/server.hpp"
#include "nas_switch/limits/webdav.hpp"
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
  PropertyStore& properties;
  Drafts& drafts;
  SetAsides& asides;
  Mode umask;
  StopFlag& stop;
  TaskGroup& errands;  // Work that outlasts its request.
  Semaphore batches{limits::upload_batches};

  std::set<std::string> busy_paths;
  Signal path_freed;
};

// What a path names, if anything.
struct Resource {
  std::string path;
  std::string name;
  std::vector<Handle> ancestors;  // From the root down, as far as they exist.
  std::optional<Handle> parent;   // Absent for the root, and if there is no such directory.
  std::optional<Entry> entry;
  // What must still be true of the name when it is changed, for the request's conditions to hold. Absent if
  // they say nothing of it.
  std::optional<Precondition> precondition;

  bool is_directory() const { return entry && entry->attributes.is_directory(); }
  std::string href() const { return href_of(path, is_directory()); }
  Resource child(std::string child_name, std::optional<Entry> child_entry) const;

  // The same file, once it has been given another name in its folder.
  Resource renamed(std::string new_name) const;

  // Both say that the name is free, if it is so now.
  Precondition same_file() const;
  Precondition same_version() const;
};

bool meets(const std::optional<Entry>& entry, const Precondition& precondition);

// Symlinks, devices and the like mean nothing in HTTP.
bool is_served(std::string_view name, const Attributes& attributes);

// A method's handler. One that has begun its answer itself returns an empty Response, or an error to
// break the answer off.
using Outcome = Async<http::Response>;

// One request of a known user.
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

  // Looks up the target and any destination, takes the caller's lock tokens from the If header, and checks
  // it and HTTP's conditions: Errc::guard_failed if they do not hold.
  Async<> prepare();

  // A failed precondition or a stale handle shows that somebody else has changed a name since `prepare`. The
  // request's conditions may hold all the same, so they are judged again, and then `attempt` is repeated.
  Outcome repeat_if_raced(std::function<Outcome(Call&)> attempt);

  Async<Resource> resolve(std::string path);

  // Keeps this switch's other WebDAV requests from giving the path to a file, or locking it, until the result
  // is dropped.
  Task<std::shared_ptr<void>> take_turn(std::string path);

  // Nothing if the body is empty.
  Async<std::optional<XmlElement>> read_xml(std::string_view dav_root);

  Async<> require(Handle file, std::uint32_t rights);
  Async<> require_unlocked(Handle file);

  // That names may be added to and removed from the resource's directory.
  Async<> require_free_name(const Resource& resource);

  // The caller as the access log is to see it.
  Caller logged() const;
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
