#pragma once

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/home/estate.hpp"

// Copies of the catalog in .nas-switch/catalog, from which a lost state folder is rebuilt. They hold no
// crossings. A backend gets one once something has moved and it has that folder; in a cluster none does.

namespace nas {

struct CatalogCopy {
  std::string installation;
  Catalog::Revision revision{};

  std::string name() const;
};

// Tells a catalog from those of other switches. It is a hash of the handle key.
std::string installation_of(const std::map<std::string, std::string>& values);
std::map<std::string, std::string> values_of(const Catalog& catalog);

Async<std::vector<CatalogCopy>> list_catalog_copies(const Backend& backend);
Async<CatalogStore::Contents> read_catalog_copy(const Backend& backend, CatalogCopy copy);

// Loop thread only.
class CatalogCopier {
 public:
  CatalogCopier(Estate estate, const Executor& executor, bool enabled)
      : estate_(estate), enabled_(enabled && !estate.peers.is_cluster()), tasks_(executor) {}

  // Follows each change, until the switch stops.
  Task<> run();

  // Returns once the backend holds the catalog as it is now.
  Async<> copy_to(BackendId id);

  bool has_anything_moved() const;
  std::vector<std::string> troubles() const;

 private:
  struct Holder {
    Semaphore writing{1};
    std::uint64_t checksum = 0;  // Of the copy that it has.
    bool is_followed = false;
    std::string trouble;
  };

  Task<> follow(BackendId id);

  Estate estate_;
  bool enabled_;
  std::map<BackendId, Holder> holders_;
  TaskGroup tasks_;
};

}  // namespace nas
