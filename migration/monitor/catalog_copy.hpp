#pragma once

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"

// Copies of the catalog in .nas-switch/catalog, from which a lost state folder is rebuilt. They hold no
// intents, and on a backend without private files no handle key. A backend gets one as soon as something has
// moved and it has a reserved directory. In a cluster no backend does, since etcd keeps the catalog.

namespace nas {

struct CatalogCopy {
  std::string installation;
  Catalog::Revision revision{};

  std::string name() const;
};

Async<std::vector<CatalogCopy>> list_catalog_copies(const Backend& backend);
Async<CatalogStore::Contents> read_catalog_copy(const Backend& backend, CatalogCopy copy);

// Keeps the backends' copies of the catalog up to date. A copy is written durably under a draft name and then
// renamed, so it is whole or absent. Loop thread only.
class CatalogCopier {
 public:
  CatalogCopier(const Executor& executor, StopFlag& stopping, Catalog& catalog, ForwardingTable& table,
                Backends& backends, bool enabled)
      : stopping_(stopping),
        catalog_(catalog),
        table_(table),
        backends_(backends),
        enabled_(enabled),
        tasks_(executor) {}

  // Copies the catalog after each change, until the switch stops.
  Task<> run();

  // Returns once the backend holds the catalog as it is now.
  Async<> copy_to(BackendId id);

  // The first release wrote the handle key to shares too. This deletes such copies, and records that the key
  // could be read.
  Async<> withdraw_handle_key(BackendId id);

  bool has_anything_moved() const;

  // Why the backend's copy is out of date. It is empty if the copy is current.
  std::string problem_with(BackendId id) const;

 private:
  struct Holder {
    Semaphore writing{1};
    std::uint64_t checksum = 0;  // The checksum of the copy that the backend has.
    bool is_followed = false;
    // Whether it may hold the handle key. Set once it has been searched for a key that it should not have.
    std::optional<bool> is_private;
    std::string last_error;
  };

  Task<> follow(BackendId id);
  Async<bool> is_fit_for_key(BackendId id);

  StopFlag& stopping_;
  Catalog& catalog_;
  ForwardingTable& table_;
  Backends& backends_;
  bool enabled_;
  std::map<BackendId, Holder> holders_;
  TaskGroup tasks_;
};

}  // namespace nas
