#pragma once

#include "nas_switch/backends/local/permissions.hpp"
#include "nas_switch/backends/pool/card.hpp"

// Members see only the switch, so the pool checks its callers itself, by the rules of file://. No I/O.

namespace nas::pool {

namespace can = local::can;

Result<> require(const Caller& caller, const Card& card, Mode wanted);

// With Errc::not_directory for anything else.
Result<> require_of_directory(const Caller& caller, const Card& card, Mode wanted);
Result<> require_of_data(const Caller& caller, const Card& card, Mode wanted);

Result<> require_passage(const Caller& caller, const Lineage& lineage);

// Without names and lineage.
Card new_card(const Caller& caller, const Card& directory, const op::Make& request, Timestamp now);

// The card after the change, but for its ctime. The caller has yet to change a regular file's data.
Result<Card> changed(const Caller& caller, Card card, const NewAttributes& changes, Timestamp now);
Result<Card> changed(const Caller& caller, Card card, Acl acl);

}  // namespace nas::pool
