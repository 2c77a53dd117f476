#pragma once

#include "migration/catalog_copy.hpp"
#include "migration/rebuild_request.hpp"

// Rebuilds a state folder from what lies in .nas-switch on the backends. docs/recovery.md has the reasoning.

namespace nas {

// The first step, without a cluster: puts the newest copy of the catalog into the store. `drivers` is by
// name.
Async<> adopt_newest_catalog(LocalStore& store, std::map<std::string, FileSystem*> drivers,
                             bool table_is_empty, RebuildRequest* request);

// The second: fills the forwarding table, which must be empty, and ends what was under way.
Async<> rebuild_from_backends(Estate estate, CatalogCopier& copier, RebuildRequest* request);

}  // namespace nas
