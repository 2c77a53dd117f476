#pragma once

#include "nas_switch/catalog/store.hpp"

namespace nas {

// A store that the switches of a cluster share. Each call ends within seconds, if need be with
// Errc::unavailable. `load` succeeds only with a quorum, and costs little if nothing has changed.
class SharedStore : public CatalogStore {
 public:
  // The contents, as soon as their revision is above `known`; nothing if that has not happened for a while.
  virtual Async<std::optional<Contents>> watch(Revision known) = 0;

  // Whether this switch is the one that plans. Two are never told so at the same time.
  virtual bool is_elected() const = 0;
  // The site of the switch that plans, as far as is known.
  virtual std::optional<std::string> elected() const = 0;

  // Why the store cannot be used now, with the remedy; nothing if all is well.
  virtual std::optional<std::string> last_error() const = 0;
  // Fails the calls that wait and all later ones, and steps down.
  virtual Task<> stop() = 0;
};

}  // namespace nas
