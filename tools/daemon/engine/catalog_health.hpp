#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

// Reports the problems and warnings that the catalog's records show for this site, one line for each. Loop
// thread only.
class CatalogHealth {
 public:
  CatalogHealth(const Catalog& catalog, Backends& backends) : catalog_(catalog), backends_(backends) {}

  // See Engine::warnings.
  std::vector<std::string> warnings() const;

  // The old and partial copies of this site's moves that are kept or cannot be purged.
  std::vector<std::string> leftover_problems() const;

 private:
  const Catalog& catalog_;
  Backends& backends_;
};

}  // namespace nas
