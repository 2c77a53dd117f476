#pragma once

#include <span>

#include "nas_switch/frontends/nfs3/exchange.hpp"

namespace nas::nfs3 {

enum class Effect : std::uint8_t {
  none,
  repeatable_change,  // A retransmission waits for the running call, or it could undo a later change.
  single_change,      // A retransmission gets the reply of the first call.
};

struct ProcedureInfo {
  Handler handler = nullptr;  // Null if there is nothing to do.
  Effect effect = Effect::none;

  // How many optional attributes follow the status of a failure. Nothing if there is no status.
  std::optional<int> parts_of_failure;

  // Only such a procedure can refuse a client. The others, such as MOUNT's list of exports, are open to all.
  bool has_status() const { return parts_of_failure.has_value(); }
};

// Indexed by procedure number. Empty for a program that is not ours.
std::span<const ProcedureInfo> procedures_of(std::uint32_t program);

}  // namespace nas::nfs3
