#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/catalog/records.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas {

// The reserved directory lies at the root of each backend, and holds the switch's own files. Clients can
// neither see nor create it.
inline constexpr std::string_view reserved_directory_name = ".nas-switch";

// Direct access to one backend: with the server's own handles, and with stubs and the reserved directory
// visible. Every call bypasses the gate and is made as root. Loop thread only.
class Backend {
 public:
  enum class Reach : std::uint8_t { directly, through_its_home, not_any_more };

  Backend(BackendRecord record, std::string site, std::shared_ptr<FileSystem> files,
          Reach reach = Reach::directly);

  BackendId id() const { return record_.id; }
  const std::string& name() const { return record_.name; }
  const std::string& site() const { return site_; }
  // The site whose switch talks to the server, as Peers names it.
  const std::string& home() const { return record_.home; }
  bool is_here() const { return reach_ == Reach::directly; }
  bool is_withdrawn() const { return reach_ == Reach::not_any_more; }
  // Call it when the backend has left the config. The object stays valid for requests in flight.
  void withdraw() { reach_ = Reach::not_any_more; }
  const Handle& root() const { return record_.root; }
  FileSystem& files() const { return *files_; }

  // Returns the same backend, reached through a layer over its file system.
  Backend through(std::shared_ptr<FileSystem> layer) const {
    return {record_, site_, std::move(layer), reach_};
  }

  Location at(const Handle& handle) const { return {id(), handle}; }

  bool is_reserved_directory(const Handle& directory, std::string_view name) const;

  template <class Request>
  Answer<Request> call(Request request) const {
    return files_->call(Caller::background(), std::move(request));
  }

  Async<std::optional<Entry>> find(Handle directory, std::string name) const;

  // `list` leaves out the reserved directory.
  using Lister = decltype(&list_all);
  Async<std::vector<op::List::Item>> list(Handle directory, Lister lister = list_all) const;

  Async<Handle> find_or_make_directory(Handle parent, std::string name) const;

  // Returns a directory below the reserved one, and creates what is missing. Fails if the reserved directory
  // is not private.
  Async<Handle> reserved_directory(std::vector<std::string> names) const;

  // Fails, with the remedy, if somebody else has created the reserved directory or may look into it.
  Async<> check_private(Entry reserved_directory) const;

  Async<Handle> parent_of(Handle directory) const;

  // The present parent and name of a directory other than the root. It may have to list the parent.
  Async<Name> name_of(Handle directory);
  Async<std::string> path_of(Handle directory);

 private:
  Async<Entry> find_or_make(Handle parent, std::string name, Mode mode) const;

  BackendRecord record_;
  std::string site_;
  std::shared_ptr<FileSystem> files_;
  Reach reach_;
  RecentMap<Handle, std::string> last_names_;
};

// A pointer that does not own the file system, for a Backend whose file system is owned elsewhere.
inline std::shared_ptr<FileSystem> borrowed(FileSystem& files) { return {std::shared_ptr<void>(), &files}; }

// The backends of all sites, by id and by name. Pointers to them stay valid for this object's life. Loop
// thread only.
class Backends {
 public:
  // Has no effect if the id is in use by a backend that has not been withdrawn.
  void add(Backend backend);

  // Fails with Errc::stale for a backend that has left the config.
  Result<Backend*> find(BackendId id);
  Result<Backend*> find(std::string_view name);

  bool is_here(BackendId id) const { return by_id_.contains(id) && by_id_.at(id).is_here(); }

  auto begin() { return by_id_.begin(); }
  auto end() { return by_id_.end(); }

 private:
  std::map<BackendId, Backend> by_id_;
  std::vector<Backend> replaced_;
};

}  // namespace nas
