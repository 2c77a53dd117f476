#pragma once

#include "migration/copy/mirror.hpp"
#include "migration/renames/intent_guards.hpp"
#include "migration/renames/intent_log.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/home/preconditions.hpp"
#include "nas_switch/namespace/cross_backend_changes.hpp"

namespace nas {

// Turns clients' renames across junctions, and removals of junctions, into intents. Their steps are made
// as root, so it checks the caller's permissions itself.
class CrossBackendRenamer final : public CrossBackendChanges {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    ForwardingTable& table;
    Backends& backends;
    Peers& peers;
    ClientChanges& client_changes;
    Locator& locator;
    PreconditionChecker& preconditions;
    IntentLog& intents;
    IntentGuards& guards;
    Mirror::Dependencies mirror;  // For the copy of a renamed file.
  };

  // `junctions_changed` is called after a directory has crossed.
  CrossBackendRenamer(const Dependencies& deps, std::function<void()> junctions_changed)
      : deps_(deps), junctions_changed_(std::move(junctions_changed)) {}

  Async<> rename(Caller caller, op::Rename request, BackendServer::Affected affected) override;
  Async<> remove_junction(Caller caller, op::RemoveDirectory request, Identity junction) override;

 private:
  // A file, and where it was when the rename was planned.
  struct Party {
    Identity identity;
    Backend* backend = nullptr;
    Entry entry;
    std::optional<Junction> junction;

    Location location() const { return backend->at(entry.handle); }
    const Handle& named() const { return junction ? junction->stub.handle : entry.handle; }
  };

  struct Plan {
    Caller caller;
    Party from;
    std::optional<Party> to;
    std::optional<Party> renamed;
    std::optional<Party> removed;
    Intent intent;
    std::optional<Precondition> expects_renamed;
    std::optional<Precondition> expects_removed;

    std::vector<const Party*> parties() const;
  };

  Async<Party> meet(Identity identity);
  Async<Party> meet_named(Identity identity);
  Async<> try_rename(Caller caller, op::Rename request, BackendServer::Affected affected);
  Async<> try_remove_junction(Caller caller, op::RemoveDirectory request, Identity junction);
  Async<> check_permission(Caller caller, const Party* directory, std::uint32_t wanted,
                           const Party* unlinked);
  Async<> await_retirement(std::optional<Identity> directory);
  Async<> carry_out(Plan* plan);
  Async<Gate::ExclusiveGuard> stage_stub(Plan* plan);
  Async<Gate::ExclusiveGuard> stage_copy(Plan* plan);
  Async<Gate::ExclusiveGuard> hold(Plan* plan);

  Dependencies deps_;

  std::function<void()> junctions_changed_;
};

}  // namespace nas
