#include "migration/purge/deletion_rule.hpp"

#include <fmt/format.h>

#include "migration/copy/attribute_copy.hpp"
#include "migration/copy/data_copy.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/locator.hpp"

namespace nas {
namespace {

using Kind = ClientChange::Kind;

struct HasChanged {
  static constexpr std::string_view procedure = "has-changed";
  using Reply = bool;
  ClientChange change;
};

// Nothing if the server no longer has the file.
Async<std::optional<Attributes>> attributes_on_server(const Backend& backend, Handle file, FileType type) {
  const auto is_gone = [](const auto& reply) {
    return failed_with(reply, Errc::stale) || failed_with(reply, Errc::not_found);
  };
  // NFS-Ganesha describes a file from its cache, also one that is deleted, until it is asked to commit it.
  if (type == FileType::regular) {
    const auto committed = co_await backend.call(op::Commit{file});
    if (is_gone(committed)) co_return std::nullopt;
    if (failed_with(committed, Errc::unavailable) || failed_with(committed, Errc::io))
      co_return fail(committed.error(), backend.name());
  }
  const auto attributes = co_await backend.call(op::GetAttributes{file});
  if (is_gone(attributes)) co_return std::nullopt;
  if (!attributes) co_return fail(attributes.error(), backend.name());
  if (attributes->type != type || (attributes->links == 0 && type != FileType::directory))
    co_return std::nullopt;
  co_return *attributes;
}

// Whether the copy has the ACL and the extended attributes that the old file shows. Errc::not_found if it is
// gone.
Async<bool> has_all_attributes(const Backend& source, Entry old, const Backend& holder, Handle copy) {
  if (old.attributes.type == FileType::symlink) co_return true;
  // Nothing if the backend shows none.
  const auto shown = []<class Reply>(Result<Reply> reply) -> Result<Reply> {
    if (failed_with(reply, Errc::stale)) return fail(Errc::not_found);
    return failed_with(reply, Errc::not_supported) ? Reply() : reply;
  };
  CO_TRY(const auto acl, shown(co_await source.call(op::GetAcl{old.handle})));
  if (!acl.acl.empty()) {
    CO_TRY(const auto copied, shown(co_await holder.call(op::GetAcl{copy})));
    if (copied.acl != acl.acl) co_return false;
  }
  CO_TRY(auto extended, shown(co_await source.call(op::GetExtendedAttributes{old.handle})));
  // Any write takes a program's capabilities away.
  std::erase_if(extended, [](const auto& attribute) { return attribute.name == "security.capability"; });
  if (extended.empty()) co_return true;
  CO_TRY(const auto copied, shown(co_await holder.call(op::GetExtendedAttributes{copy})));
  co_return std::ranges::includes(copied, extended);
}

bool is_being_renamed(const Catalog& catalog, const Identity& file) {
  return std::ranges::any_of(catalog.intents(), [&](const auto& keyed) {
    return keyed.second.decided && std::ranges::count(keyed.second.held, file.file_id()) > 0;
  });
}

}  // namespace

// A change is recorded by the site that had the file then, which need not be the one that has it now.
Async<bool> DeletionRule::has_client_made(ClientChange change) {
  Result<bool> answer = false;
  for (const auto& site : deps_.peers.sites()) {
    const auto made = co_await ask(deps_.peers, site, HasChanged{change});
    if (made.value_or(false)) co_return true;
    if (!made) answer = fail(made.error(), "site " + site);
  }
  co_return answer;
}

Async<bool> DeletionRule::has_client_resized_or_written(Forward entry, bool counts_writes) {
  if (counts_writes) {
    CO_TRY(const bool written, co_await has_client_made({entry.identity, Kind::written, entry.generation}));
    if (written) co_return true;
  }
  co_return co_await has_client_made({entry.identity, Kind::resized, entry.generation});
}

// Judges a file where it is now. An objection counts only if the file has stayed there meanwhile.
Async<Verdict> DeletionRule::at_current_location(Identity file,
                                                 std::function<Async<Verdict>(CurrentLocation)> judge) {
  const auto locate = [&] { return deps_.locator.confirmed_location(file); };
  // A file that was removed stays on record at a backend that has left the config since.
  const auto or_nowhere = [](Result<CurrentLocation> found) {
    return failed_with(found, Errc::stale) ? Result<CurrentLocation>() : found;
  };
  CO_TRY(auto current, or_nowhere(co_await locate()));
  for (auto redirects = deps_.locator.redirects();;) {
    CO_TRY(const auto verdict, co_await judge(current));
    if (!verdict) co_return verdict;
    const bool is_leaving = is_being_renamed(deps_.catalog, file);
    CO_TRY(const auto now, or_nowhere(co_await locate()));
    if (!is_leaving && now.location == current.location) co_return verdict;
    current = now;
    CO_ENSURE(co_await redirects.go_on());
  }
}

// The backend that has the file now, or null if there is none.
Backend* DeletionRule::holder_of(const CurrentLocation& current) {
  if (current.location.backend == BackendId::synthetic) return nullptr;
  return deps_.backends.find(current.location.backend).value_or(nullptr);
}

Async<Verdict> DeletionRule::unless_client_removed(Identity file, std::string why) {
  CO_TRY(const bool made, co_await has_client_made({file, Kind::removed}));
  co_return made ? Verdict() : Objection{std::move(why), true};
}

Async<Verdict> DeletionRule::check_original(Removal::Candidate copy, Identity file, Generation copied,
                                            CurrentLocation current) {
  const auto* holder = holder_of(current);
  const auto& copied_file = copy.entry.attributes;
  if (holder != nullptr) {
    CO_TRY(const auto original,
           co_await attributes_on_server(*holder, current.location.handle, copied_file.type));
    if (original && (copied_file.type != FileType::regular || original->size >= copied_file.size))
      co_return Verdict();
    if (original) {
      CO_TRY(const bool resized, co_await has_client_made({file, Kind::resized, copied}));
      if (resized) co_return Verdict();
      co_return Objection{
          fmt::format("{} is shorter on the source, and no client has cut it", printable(copy.path)), true};
    }
  }
  co_return co_await unless_client_removed(
      file, fmt::format("{} is gone from the source, and no client has removed it", printable(copy.path)));
}

DeletionRule::DeletionRule(const Dependencies& deps) : deps_(deps) {
  answer<HasChanged>(
      deps.peers, [this](auto, HasChanged message) { return deps_.client_changes.contains(message.change); });
}

Async<Verdict> OldCopyRule::judge(Proof proof, Removal::Candidate old) {
  auto& [handle, attributes] = old.entry;
  const auto directly = [&](std::string_view what) {
    return Objection{fmt::format("{} was {} directly on the server", printable(old.path), what), true};
  };
  CO_TRY(const auto entry, rule_.deps_.table.from(transfer_, source_.at(handle)));
  if (!entry) co_return directly("made");
  if (entry->stub) co_return co_await rule_.spare_junctions(&source_, old);
  // The listing may have come from the server's cache, which an edit on the server's own disk bypasses.
  if (attributes.type == FileType::regular) {
    CO_TRY(const auto on_server, co_await attributes_on_server(source_, handle, FileType::regular));
    if (!on_server)
      co_return fail(Errc::io, printable(old.path) + " is listed, but the server cannot find it");
    attributes = *on_server;
  }
  const bool has_other_links = !attributes.is_directory() && attributes.links > 1;
  const bool is_later_link = linked_files_seen_.contains(handle);
  if (has_other_links) linked_files_seen_.insert(handle);
  if (!is_later_link) ++files_seen_;

  // Retiring has changed the ctime of whatever had a name at the top.
  const bool has_own_ctime =
      compares_ctimes_ && !attributes.is_directory() && !has_other_links && !old.is_at_top;
  if (entry->origin_fingerprint != fingerprint_of(attributes) ||
      (has_own_ctime && entry->origin_ctime != attributes.ctime))
    co_return directly("changed");
  if (proof == Proof::unchanged) co_return Verdict();

  // A rename across a junction deletes its old file before it commits, while clients are still held.
  if (rule_.deps_.catalog.uncommitted().contains(transfer_))
    co_return co_await check_copy(proof, old, is_later_link, *entry,
                                  {entry->location, entry->generation, entry->masks});
  co_return co_await rule_.at_current_location(
      entry->identity, std::bind_front(&OldCopyRule::check_copy, this, proof, old, is_later_link, *entry));
}

Async<Verdict> OldCopyRule::check_copy(Proof proof, Removal::Candidate old, bool is_later_link, Forward entry,
                                       CurrentLocation current) {
  const auto& wanted = old.entry.attributes;
  auto* holder = rule_.holder_of(current);
  std::optional<Attributes> copy;
  if (holder != nullptr && current.location != entry.origin) {
    CO_TRY(copy, co_await attributes_on_server(*holder, current.location.handle, wanted.type));
  }
  const auto objection = [&](std::string_view what) {
    return fmt::format("the copy of {} on {} {}", printable(old.path), holder ? holder->name() : "the target",
                       what);
  };
  const auto unless_removed = [&] {
    return rule_.unless_client_removed(entry.identity,
                                       objection("is gone, and no client is known to have removed it"));
  };
  if (!copy) co_return co_await unless_removed();

  // The file was judged under its first name, whose removal changes the ctime.
  const bool old_is_untouched = is_later_link || wanted.ctime == entry.origin_ctime ||
                                wanted.ctime <= retired_at_ + limits::rename_time_slack;
  const bool is_untouched = old_is_untouched && current.generation == entry.generation &&
                            copy->ctime == entry.masks.ctime.actual &&
                            copy->mtime == entry.masks.mtime.actual;
  const Entry found{current.location.handle, *copy};
  const auto same_bytes = co_await has_same_bytes(proof, old.entry, entry, holder, found, is_untouched);
  const bool compares_attributes = !is_untouched && same_bytes.value_or(false);
  const auto same_attributes =
      compares_attributes ? co_await has_all_attributes(source_, old.entry, *holder, found.handle) : true;
  if (failed_with(same_bytes, Errc::not_found) || failed_with(same_attributes, Errc::not_found))
    co_return co_await unless_removed();
  if (!same_bytes) co_return fail(same_bytes.error(), printable(old.path));
  if (!same_attributes) co_return fail(same_attributes.error(), printable(old.path));
  if (!*same_bytes)
    co_return Objection{objection("differs, and no client is known to have changed it"), true};
  if (*same_attributes) co_return Verdict();

  // A request that sets the size may have set the mode too.
  for (const auto kind : {Kind::given_attributes, Kind::resized}) {
    CO_TRY(const bool made, co_await rule_.has_client_made({entry.identity, kind, entry.generation}));
    if (made) co_return Verdict();
  }
  co_return Objection{
      objection("lacks its ACL or an extended attribute, and no client is known to have changed that"), true};
}

// Whether the copy has the old file's bytes, or a client has changed it since. Fails with Errc::not_found if
// the copy is gone.
Async<bool> OldCopyRule::has_same_bytes(Proof proof, Entry old, Forward entry, Backend* holder, Entry copy,
                                        bool is_untouched) {
  // Other types of file have no content but what they were created with, and the handle shows that it is
  // still that file.
  if (old.attributes.type != FileType::regular) co_return true;
  // A write cannot account for a copy that is shorter.
  const auto has_client_changed = [&] {
    return rule_.has_client_resized_or_written(entry, copy.attributes.size >= old.attributes.size);
  };
  if (copy.attributes.size == old.attributes.size) {
    if (proof == Proof::copy_is_still_same && is_untouched) co_return true;
    CO_TRY(auto* comparison, co_await comparison_with(holder));
    CO_TRY(const auto* at_source, co_await comparison_with(&source_));
    // The ctime of a file on a share is only the switch's own record.
    if (is_untouched && !comparison->spools && !at_source->spools) co_return true;
    if ((co_await has_client_changed()).value_or(false)) co_return true;
    CO_TRY(const bool is_same, co_await compare(comparison, old, copy.handle));
    if (is_same) co_return true;
  }
  co_return co_await has_client_changed();
}

// There is one Comparison for each backend, since its Transfer bounds the chunks in flight.
Async<OldCopyRule::Comparison*> OldCopyRule::comparison_with(Backend* holder) {
  if (!comparisons_.contains(holder->id())) {
    CO_TRY(const auto capabilities, co_await holder->call(op::GetCapabilities{holder->root()}));
    comparisons_.try_emplace(holder->id(), Comparison{{rule_.deps_.clock, rule_.deps_.peers, transfer_,
                                                       source_, *holder, &rule_.deps_.stopping, progress_},
                                                      capabilities.spools});
  }
  co_return &comparisons_.at(holder->id());
}

// Errc::not_found if the copy is gone.
Async<bool> OldCopyRule::compare(Comparison* comparison, Entry old, Handle copy) {
  auto& transfer = comparison->transfer;
  if (comparison->spools) {
    const auto flushed = co_await transfer.target.call(op::Flush{copy});
    if (!flushed) co_return transfer.target_failed(flushed.error());
  }
  Node node{.source = old.handle, .copy = copy, .type = FileType::regular};
  CO_TRY(const auto differences, co_await DataCopy(transfer, node, old.attributes).compare());
  co_return differences.empty();
}

Async<Verdict> DeletionRule::judge_partial_copy(const Backend* target, TransferId transfer,
                                                Removal::Candidate copy) {
  const auto& attributes = copy.entry.attributes;
  if (attributes.is_directory()) co_return co_await spare_junctions(target, copy);
  CO_TRY(const auto entry, deps_.table.to(transfer, target->at(copy.entry.handle)));
  // A file is made before it is listed, and gets its bytes afterwards.
  if (!entry && (attributes.type != FileType::regular || attributes.size == 0_B)) co_return Verdict();
  if (!entry) co_return Objection{printable(copy.path) + " is not on the list of what was copied", true};
  co_return co_await at_current_location(
      entry->identity, std::bind_front(&DeletionRule::check_original, this, copy, entry->identity,
                                       Generation(raw(entry->generation) - 1)));
}

Async<Verdict> DeletionRule::spare_junctions(const Backend* backend, Removal::Candidate candidate) {
  if (deps_.catalog.junction_at(backend->at(candidate.entry.handle)) == nullptr) co_return Verdict();
  co_return Objection{printable(candidate.path) + " is in use by clients"};
}

}  // namespace nas
