#pragma once

#include "migration/renames/junction_relocator.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Makes the renames that follow a move's commit. Loop thread only.
class Retirer {
 public:
  Retirer(Catalog& catalog, ForwardingTable& table, LocationMap& locations, Backends& backends,
          JunctionRelocator& relocator)
      : catalog_(catalog), table_(table), locations_(locations), backends_(backends), relocator_(relocator) {}

  // Gives the new copy its lasting name, and empties the source into .nas-switch/retired. It can be repeated.
  Async<> retire(MoveRecord move);

 private:
  Async<std::vector<op::List::Item>> save_listing(const Backend& source, TransferId transfer,
                                                  Handle directory);
  Async<> set_aside_left_behind(const Backend& source, const MoveRecord& move);

  Catalog& catalog_;
  ForwardingTable& table_;
  LocationMap& locations_;
  Backends& backends_;
  JunctionRelocator& relocator_;
};

}  // namespace nas
