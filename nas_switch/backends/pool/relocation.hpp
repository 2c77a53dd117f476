#pragma once

#include "nas_switch/backends/pool/store.hpp"
#include "nas_switch/fs/bandwidth_limit.hpp"

namespace nas::pool {

// What a relocation uses besides its object.
struct RelocationContext {
  Store& store;
  StopFlag& stop;
  BandwidthLimit* bandwidth;  // Null while a client waits for the object.
  Bytes* sent;                // The bytes copied are added to this as the copy goes on.
};

// Moves an object to another member while clients use it. It blocks them only while it copies their last
// changes. A crash at any point leaves exactly one valid copy. The caller must hold no lock on the object,
// and must keep other relocations of it from starting.
Async<> relocate(RelocationContext context, ObjectRef object, Member* target);

}  // namespace nas::pool
