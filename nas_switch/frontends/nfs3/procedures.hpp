#pragma once

#include <span>

#include "nas_switch/frontends/nfs3/exchange.hpp"

namespace nas::nfs3 {

enum class Effect : std::uint8_t {
  none,
  repeatable_change,  // A copy that comes while it runs must wait for it, lest it land after a later one.
  single_change,      // A copy gets the first reply.
};

struct ProcedureInfo {
  Handler handler = nullptr;  // Null if there is nothing to do.
  Effect effect = Effect::none;

  // How many optional attributes follow the status of a failure. Nothing if there is no status.
  std::optional<int> parts_of_failure;
};

// Indexed by procedure number. Empty for a program that is not ours.
std::span<const ProcedureInfo> procedures_of(std::uint32_t program);

}  // namespace nas::nfs3
