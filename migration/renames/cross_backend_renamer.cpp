#include "migration/renames/cross_backend_renamer.hpp"

#include <spdlog/spdlog.h>

#include "migration/copy/mirror.hpp"
#include "migration/reserved_directory.hpp"
#include "migration/table_copy.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/home/preconditions.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

using namespace std::chrono_literals;

constexpr Mode sticky_bit = 01000;
constexpr int rounds_before_holding = 3;

Result<> for_client(Result<> outcome) {
  if (failed_with(outcome, Errc::cancelled)) return fail(Errc::unavailable);
  return outcome;
}

// When the other backend cannot take the file as it is, `mv` still can, by copying.
Result<> or_let_client_copy(const Error& error, std::string_view name) {
  constexpr std::array passed_on{Errc::unavailable, Errc::cancelled,   Errc::moved,     Errc::no_space,
                                 Errc::over_quota,  Errc::not_empty,   Errc::read_only, Errc::cross_backend,
                                 Errc::locked,      Errc::guard_failed};
  if (std::ranges::count(passed_on, error.code) > 0) return fail(error);
  if (error.code == Errc::stale) return fail(Errc::moved);
  spdlog::warn("cannot rename {} across a junction: {}", printable(name), error.message());
  return fail(Errc::cross_backend);
}

}  // namespace

std::vector<const CrossBackendRenamer::Party*> CrossBackendRenamer::Plan::parties() const {
  std::vector all{&from};
  for (const auto* party : {&to, &renamed, &removed}) {
    if (*party) all.push_back(&**party);
  }
  return all;
}

Async<> CrossBackendRenamer::rename(Caller caller, op::Rename request, BackendServer::Affected affected) {
  co_return for_client(co_await try_rename(std::move(caller), std::move(request), affected));
}

Async<> CrossBackendRenamer::remove_junction(Caller caller, op::RemoveDirectory request, Identity junction) {
  co_return for_client(co_await try_remove_junction(std::move(caller), std::move(request), junction));
}

Async<CrossBackendRenamer::Party> CrossBackendRenamer::meet(Identity identity) {
  CO_TRY(const auto current, co_await deps_.locator.confirmed_location(identity));
  Party party{.identity = identity, .entry = {current.location.handle}};
  if (const auto* junction = deps_.catalog.junction_of(identity)) party.junction = *junction;
  CO_TRY(party.backend, deps_.backends.find(current.location.backend));
  CO_TRY(party.entry.attributes, co_await party.backend->call(op::GetAttributes{party.entry.handle}));
  co_return party;
}

// The client gave only its name, which another site may have taken from it since the lookup.
Async<CrossBackendRenamer::Party> CrossBackendRenamer::meet_named(Identity identity) {
  auto party = co_await meet(identity);
  if (failed_with(party, Errc::stale)) co_return fail(Errc::moved);
  co_return party;
}

// Its stub is still being emptied, so it can be neither removed nor replaced.
Async<> CrossBackendRenamer::await_retirement(std::optional<Identity> directory) {
  const auto deadline = deps_.clock.instant() + limits::request_timeout;
  while (directory && deps_.catalog.is_retiring(*directory)) {
    if (deps_.clock.instant() > deadline) co_return fail(Errc::unavailable);
    CO_ENSURE(co_await deps_.stopping.pause(20ms));
  }
  co_return Result<>();
}

Async<> CrossBackendRenamer::check_permission(Caller caller, const Party* directory, std::uint32_t wanted,
                                              const Party* unlinked) {
  if (directory->backend->id() == BackendId::synthetic) co_return fail(Errc::read_only);
  for (const auto& who : {caller, Caller::root()}) {
    CO_TRY(const auto access,
           co_await directory->backend->files().call(who, op::CheckAccess{directory->entry.handle, wanted}));
    if ((access.granted & wanted) != wanted)
      co_return fail(who.uid == caller.uid ? Errc::access_denied : Errc::cross_backend);
  }
  const auto& attributes = directory->entry.attributes;
  const bool guarded = unlinked != nullptr && (attributes.mode & sticky_bit) != 0 && caller.uid != Uid::root;
  if (guarded && caller.uid != attributes.uid && caller.uid != unlinked->entry.attributes.uid)
    co_return fail(Errc::not_permitted);
  co_return Result<>();
}

Async<> CrossBackendRenamer::try_remove_junction(Caller caller, op::RemoveDirectory request,
                                                 Identity junction) {
  CO_ENSURE(co_await await_retirement(junction));
  Plan plan{caller};
  CO_TRY(plan.from, co_await meet(identity_of(request.directory)));
  CO_TRY(plan.removed, co_await meet_named(junction));
  if (!plan.removed->junction) co_return fail(Errc::moved);
  CO_ENSURE(co_await check_permission(caller, &plan.from, may::remove | may::lookup, &*plan.removed));
  plan.intent = {.id = new_transfer_id(),
                 .backend = plan.from.backend->id(),
                 .subject = plan.removed->named(),
                 .from = {plan.from.location(), request.name}};
  co_return co_await carry_out(&plan);
}

Async<> CrossBackendRenamer::try_rename(Caller caller, op::Rename request, BackendServer::Affected affected) {
  CO_ENSURE(co_await await_retirement(affected.renamed));
  CO_ENSURE(co_await await_retirement(affected.removed));
  Plan plan{.caller = caller, .expects_renamed = request.only_if, .expects_removed = request.only_if_to};
  CO_TRY(plan.from, co_await meet(identity_of(request.directory)));
  CO_TRY(plan.to, co_await meet(identity_of(request.to_directory)));
  CO_TRY(plan.renamed, co_await meet_named(*affected.renamed));
  if (affected.removed) {
    CO_TRY(plan.removed, co_await meet_named(*affected.removed));
  }
  const auto& renamed = *plan.renamed;
  const bool is_directory = renamed.entry.attributes.is_directory();
  if (plan.to->backend->is_reserved_directory(plan.to->entry.handle, request.to_name))
    co_return fail(Errc::access_denied);
  CO_ENSURE(co_await check_permission(caller, &plan.from, may::remove | may::lookup, &renamed));
  CO_ENSURE(co_await check_permission(caller, &*plan.to, may::extend | may::lookup,
                                      plan.removed ? &*plan.removed : nullptr));
  if (is_directory && request.directory != request.to_directory) {  // Its ".." changes.
    CO_ENSURE(co_await check_permission(caller, &renamed, may::extend, nullptr));
  }
  if (plan.removed && plan.removed->entry.attributes.is_directory() != is_directory) {
    co_return fail(is_directory ? Errc::not_directory : Errc::is_directory);
  }

  const Name old_name{plan.from.location(), request.name};
  plan.intent = {.id = new_transfer_id(),
                 .backend = plan.to->backend->id(),
                 .subject = renamed.named(),
                 .from = old_name,
                 .to = Name{plan.to->location(), request.to_name}};
  if (plan.from.backend != plan.to->backend) {
    // Its other names would be left on the old backend.
    if (!is_directory && renamed.entry.attributes.links > 1) co_return fail(Errc::cross_backend);
    plan.intent.old_name = old_name;
    plan.intent.old_file = renamed.named();
  }
  CO_ENSURE(co_await carry_out(&plan));
  if (plan.intent.made) junctions_changed_();
  co_return Result<>();
}

Async<> CrossBackendRenamer::carry_out(Plan* plan) {
  auto& intent = plan->intent;
  const bool stages = intent.old_name.has_value();
  const bool copies = stages && !plan->renamed->entry.attributes.is_directory();
  if (!plan->from.backend->is_here() || (copies && plan->renamed->backend != plan->from.backend))
    co_return fail(Errc::moved);
  for (const auto* party : plan->parties()) {
    intent.held.push_back(party->identity.file_id());
    if (!party->backend->is_here()) intent.other_sites.push_back(party->backend->home());
  }
  CO_ENSURE(co_await deps_.catalog.confirm());
  const bool announced = stages || !intent.other_sites.empty();
  const auto journalled = announced ? co_await deps_.intents.announce(intent) : Result<>();
  // The state disk is full, which a copy by the client does not need.
  if (stages && failed_with(journalled, Errc::no_space)) co_return fail(Errc::cross_backend);
  CO_ENSURE(journalled);
  const auto held = co_await (copies ? stage_copy(plan) : stages ? stage_stub(plan) : hold(plan));
  if (held) {
    std::optional<ChangeRecording> recording;
    if (const auto& removed = plan->removed) {
      recording.emplace(deps_.client_changes, ClientChange{removed->identity, ClientChange::Kind::removed},
                        *removed->backend, removed->entry.handle);
      co_await recording->begin();
    }
    const auto outcome = for_client(co_await deps_.intents.carry_out(intent));
    if (recording) co_await recording->end(outcome ? nullptr : &outcome.error());
    co_return outcome;
  }
  if (announced) deps_.intents.abandon(intent);
  co_return stages ? or_let_client_copy(held.error(), intent.old_name->name) : fail(held.error());
}

Async<Gate::ExclusiveGuard> CrossBackendRenamer::stage_stub(Plan* plan) {
  auto& intent = plan->intent;
  const auto& target = *plan->to->backend;
  const auto& attributes = plan->renamed->entry.attributes;

  CO_TRY(const auto staging,
         co_await reserved::make_staging(target, reserved::incoming, reserved::label_of(intent.id)));
  intent.from = {target.at(staging), "stub"};
  CO_TRY(intent.subject, co_await target.find_or_make_directory(staging, intent.from.name));
  CO_ENSURE(co_await target.call(
      op::SetAttributes{intent.subject, {attributes.mode, attributes.uid, attributes.gid}}));
  if (const auto acl = co_await plan->renamed->backend->call(op::GetAcl{plan->renamed->entry.handle});
      acl && !acl->acl.empty())
    (void)co_await target.call(op::SetAcl{intent.subject, acl->acl});  // Not every server has them.
  intent.made = Junction{plan->renamed->identity, target.at(intent.subject), plan->renamed->location()};
  co_return co_await hold(plan);
}

Async<Gate::ExclusiveGuard> CrossBackendRenamer::stage_copy(Plan* plan) {
  auto& intent = plan->intent;
  MoveReport progress;
  Transfer transfer{deps_.clock,        deps_.peers,     intent.id, *plan->renamed->backend,
                    *plan->to->backend, &deps_.stopping, progress};
  CO_TRY(const auto staging,
         co_await reserved::make_staging(transfer.target, reserved::incoming, reserved::label_of(intent.id)));
  Mirror mirror(deps_.mirror, transfer);
  intent.from = {transfer.target.at(staging), "file"};
  CO_ENSURE(co_await mirror.open(plan->renamed->entry.handle, staging, intent.from.name, {}));
  intent.subject = mirror.top().copy;
  for (int round = 0; round < rounds_before_holding && !mirror.is_current(); ++round) {
    CO_ENSURE(co_await mirror.run(Mirror::Round::verify));
  }
  CO_ENSURE(co_await mirror.rescan());

  CO_TRY(auto held, co_await hold(plan));
  for (bool complete = false; !complete;) {
    CO_ENSURE(co_await mirror.run(Mirror::Round::fenced));
    CO_TRY(complete, co_await mirror.is_complete());
  }
  intent.source_table = deps_.table.revision();
  intent.target_table = mirror.target_table();
  CO_ENSURE(co_await write_table_copy(deps_.catalog, deps_.table, transfer.target, intent.id));
  co_return held;
}

// Holds the plan's files, and makes sure that all is still as it was planned.
Async<Gate::ExclusiveGuard> CrossBackendRenamer::hold(Plan* plan) {
  auto& intent = plan->intent;
  std::vector<Identity> changed;
  for (const auto* party : plan->parties()) {
    if (!plan->renamed || party != &*plan->renamed) changed.push_back(party->identity);
  }
  CO_TRY(auto held, co_await deps_.guards.hold_everywhere(intent, plan->caller, std::move(changed)));
  for (const auto* party : plan->parties()) {
    CO_TRY(const auto current, co_await deps_.locator.confirmed_location(party->identity));
    const auto* junction = deps_.catalog.junction_of(party->identity);
    const bool same_stub =
        junction != nullptr ? party->junction && party->junction->stub == junction->stub : !party->junction;
    if (current.location != party->location() || !same_stub) co_return fail(Errc::moved);
  }
  for (const auto* party : {&plan->renamed, &plan->removed}) {
    if (*party && deps_.catalog.is_retiring((*party)->identity)) co_return fail(Errc::moved);
  }
  // REMOVE takes no lock on a name, so a file may have lost its name, and another file got it.
  const auto& old_name = intent.old_name.value_or(intent.from);
  const auto& leaving = plan->renamed ? *plan->renamed : *plan->removed;
  CO_TRY(const auto named, co_await plan->from.backend->find(old_name.directory.handle, old_name.name));
  if (!named || named->handle != leaving.named()) co_return fail(Errc::moved);
  if (const auto& to = intent.to) {
    CO_TRY(const auto replaced, co_await plan->to->backend->find(to->directory.handle, to->name));
    if (replaced.has_value() != plan->removed.has_value() ||
        (replaced && replaced->handle != plan->removed->named()))
      co_return fail(Errc::moved);
  }
  CO_ENSURE(co_await deps_.preconditions.check(plan->caller, plan->expects_renamed, leaving.identity));
  if (plan->removed)
    CO_ENSURE(
        co_await deps_.preconditions.check(plan->caller, plan->expects_removed, plan->removed->identity));

  if (plan->removed && plan->removed->entry.attributes.is_directory()) {
    const auto& removed = *plan->removed;
    if (removed.entry.handle == removed.backend->root())
      co_return fail(Errc::access_denied);  // The config maps it.
    CO_TRY(const auto contents,
           co_await removed.backend->call(op::List{.directory = removed.entry.handle, .size = 4_KiB}));
    if (!contents.items.empty()) co_return fail(Errc::not_empty);
    intent.ended = removed.junction;
  }
  co_return held;
}

}  // namespace nas
