#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/catalog/records.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas {

// At the root of each backend. Clients can neither see nor make it.
inline constexpr std::string_view reserved_directory_name = ".nas-switch";

// One backend as it really is, with its own handles, stubs and the switch's own folder in view. All
// that is done through it bypasses the gate, and is done as root.
class Backend {
 public:
  enum class Reach : std::uint8_t { directly, through_its_home, not_any_more };

  Backend(BackendRecord record, std::string site, std::shared_ptr<FileSystem> files,
          Reach reach = Reach::directly);

  BackendId id() const { return record_.id; }
  const std::string& name() const { return record_.name; }
  const std::string& site() const { return site_; }
  // The switch that talks to it, as Peers names it.
  const std::string& home() const { return record_.home; }
  bool is_here() const { return reach_ == Reach::directly; }
  bool is_withdrawn() const { return reach_ == Reach::not_any_more; }
  // It has left the config. The object stays, for the requests that are on their way.
  void withdraw() { reach_ = Reach::not_any_more; }
  const Handle& root() const { return record_.root; }
  FileSystem& files() const { return *files_; }

  // The same backend behind a layer over its files.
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

  // Without the switch's own folder.
  using Lister = decltype(&list_all);
  Async<std::vector<op::List::Item>> list(Handle directory, Lister lister = list_all) const;

  Async<Handle> find_or_make_directory(Handle parent, std::string name) const;

  // A folder below the switch's own, made if it is missing. Fails if the switch's own is not private.
  Async<Handle> reserved_directory(std::vector<std::string> names) const;

  // Fails, with the remedy, if somebody else has made the switch's own folder or may look into it.
  Async<> check_private(Entry reserved_directory) const;

  Async<Handle> parent_of(Handle directory) const;

  // Where a directory other than the root is named now. May have to list its parent.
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

// For a Backend whose files belong to somebody else.
inline std::shared_ptr<FileSystem> borrowed(FileSystem& files) { return {std::shared_ptr<void>(), &files}; }

class Backends {
 public:
  // Has no effect if its id is in use.
  void add(Backend backend);

  // Errc::stale for one that has left the config.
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
