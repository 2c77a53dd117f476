#pragma once

#include "config/switch_config.hpp"

namespace nas {

struct CatalogSummary {
  std::uint64_t revision = 0;
  std::size_t records = 0;
};

// Of the catalog in the state folder, also while the switch runs. Both calls block.
Result<CatalogSummary> summarise_catalog(const config::SwitchConfig& config);

// Carries that catalog to the cluster's etcd, which must have none.
Result<CatalogSummary> import_catalog(const config::SwitchConfig& config);

}  // namespace nas
