#pragma once

#include "config/switch_config.hpp"

namespace nas {

struct CatalogSummary {
  std::uint64_t revision = 0;
  std::size_t records = 0;
};

// Summarises the catalog in the state folder. It works while the switch runs. Both functions block.
Result<CatalogSummary> summarise_catalog(const config::SwitchConfig& config);

// Copies the state folder's catalog to the cluster's etcd, which must have none yet.
Result<CatalogSummary> import_catalog(const config::SwitchConfig& config);

}  // namespace nas
