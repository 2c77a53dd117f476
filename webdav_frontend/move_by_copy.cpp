#include "webdav_frontend/move_by_copy.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/local.hpp"
#include "webdav_frontend/destination.hpp"
#include "webdav_frontend/flush.hpp"
#include "webdav_frontend/metadata.hpp"
#include "webdav_frontend/removal.hpp"
#include "webdav_frontend/staged_copy.hpp"

namespace nas::webdav {
namespace {

// The source and all below it, each folder before its members.
using Inventory = std::vector<Resource>;

auto versions_in(const Inventory& inventory) {
  std::map<std::string_view, std::tuple<FileId, Bytes, Timestamp, Timestamp>> versions;
  for (const auto& member : inventory) {
    const auto& file = member.entry->attributes;
    versions[member.path] = {file.file_id, file.size, file.mtime, file.ctime};
  }
  return versions;
}

template <class T>
Result<T> unless_unstorable(const Result<T>& stored, const Resource& from, std::string_view what) {
  if (!failed_with(stored, Errc::not_supported)) return stored;
  return fail(Errc::cross_backend,
              fmt::format("the destination cannot store the {} of {}; to do without, copy "
                          "it and then delete it",
                          what, from.path));
}

class MoveByCopy {
 public:
  MoveByCopy(Call& call, Failures& failures) : call_(call), failures_(failures), staged_(call) {}

  Async<> run() {
    auto outcome = co_await stage();
    if (outcome) outcome = co_await replace_destination(call_, [this] { return commit(); });
    co_await staged_.end(outcome);
    if (outcome && source().is_directory()) co_await remove_members();
    co_return outcome;
  }

 private:
  const Resource& source() const { return inventory_.front(); }
  const Handle& copy_of(const Handle& file) const { return copies_.at(file).handle; }

  Async<> stage() {
    if (call_.destination->entry) CO_ENSURE(co_await check_removable(call_, *call_.destination));
    CO_TRY(inventory_, co_await take_inventory());
    CO_ENSURE(co_await await_next_tick());
    CO_TRY(const auto top, co_await staged_.begin());
    for (const auto& member : inventory_) {
      CO_ENSURE(co_await copy(
          member,
          &member == &source() ? top : Resource{.name = member.name, .parent = copy_of(*member.parent)}));
    }
    // Members are finished before their folders, since that changes a folder's times and needs its
    // permissions.
    std::set<Handle> finished;
    for (auto member = inventory_.rbegin(); member != inventory_.rend(); ++member) {
      if (finished.insert(member->entry->handle).second) CO_ENSURE(co_await finish(*member));
    }
    CO_TRY(const auto now, co_await take_inventory());
    if (versions_in(now) != versions_in(inventory_)) co_return source_changed();
    co_return Result<>();
  }

  Async<Inventory> take_inventory() {
    auto from = call_.target;
    const auto expected = from.precondition.value_or(from.same_file());
    CO_TRY(from.entry, co_await look_up(call_.files, call_.caller, *from.parent, from.name));
    if (!meets(from.entry, expected)) co_return fail(Errc::guard_failed);
    Inventory inventory;
    CO_ENSURE(
        co_await check_removable(call_, from, [&](const Resource& member) { inventory.push_back(member); }));
    if (std::ranges::any_of(inventory, is_draft_name, &Resource::name))
      co_return fail(Errc::unavailable, "something is being uploaded into the folder");
    co_return inventory;
  }

  // A write within the same tick of the server's clock as the one before leaves the times as they were. After
  // this wait, any write that the copy can miss changes them.
  Async<> await_next_tick() {
    CO_TRY(const auto backend,
           co_await call_.files.call(call_.caller, op::GetCapabilities{source().entry->handle}));
    const bool whole_seconds = std::ranges::all_of(inventory_, [](const Resource& member) {
      return member.entry->attributes.ctime.time_since_epoch() % std::chrono::seconds(1) == Duration::zero();
    });
    const auto step =
        whole_seconds ? limits::max_time_step : std::min(backend.time_step, limits::max_time_step);
    co_return co_await call_.shared.stop.pause(step + limits::file_clock_tick);
  }

  // Without a condition this is Errc::unavailable, which is not retried here: a file that is being written
  // would be copied again and again.
  Result<> source_changed() const {
    return fail(call_.target.precondition ? Errc::guard_failed : Errc::unavailable,
                "the source was changed while it was being copied");
  }

  // What a share's listing leaves out would not be copied.
  Async<> check_listing(const Resource& from) {
    CO_TRY(const auto listing,
           co_await call_.files.call(call_.caller, op::ExamineListing{from.entry->handle}));
    const auto& reason = listing.why_inexact();
    if (reason.empty()) co_return Result<>();
    co_return fail(Errc::cross_backend, fmt::format("{} cannot be moved by copying: {}", from.path, reason));
  }

  Async<> copy(const Resource& from, Resource to) {
    const auto& [handle, attributes] = *from.entry;
    if (copies_.contains(handle)) {
      CO_ENSURE(co_await call_.files.call(call_.caller, op::Link{copy_of(handle), *to.parent, to.name}));
      co_return Result<>();
    }
    if (from.is_directory()) CO_ENSURE(co_await check_listing(from));
    CO_TRY(const auto made, co_await make_like(call_, *from.entry, to, from.is_directory() ? 0700 : 0600));
    copies_.emplace(handle, made);
    if (attributes.type != FileType::regular) co_return Result<>();
    const auto copied = co_await copy_content(call_, *from.entry, made.handle);
    co_return failed_with(copied, Errc::stale) ? source_changed() : copied;
  }

  Async<> finish(const Resource& from) {
    const auto& [handle, wanted] = *from.entry;
    auto& copy = copies_.at(handle);
    const bool has_content = wanted.type == FileType::regular || wanted.is_directory();
    CO_ENSURE(co_await call_.shared.properties.copy(handle, copy.handle));
    CO_TRY(const bool has_all,
           unless_unstorable(co_await copy_extended_attributes(call_, handle, copy.handle), from,
                             "extended attributes"));
    if (!has_all)
      spdlog::warn("WebDAV: {} is moved by copying, and loses its capabilities or signature",
                   printable(from.path));
    if (wanted.type != FileType::symlink) {
      CO_ENSURE(unless_unstorable(co_await copy_acl(handle, copy.handle), from, "ACL"));
      CO_ENSURE(
          co_await try_to_set(copy.handle, {.mode = wanted.mode & (wanted.is_directory() ? 07777 : 01777)}));
    }
    CO_ENSURE(co_await try_to_set(copy.handle, {.atime = wanted.atime, .mtime = wanted.mtime}));
    if (copy.attributes.uid != wanted.uid || copy.attributes.gid != wanted.gid)
      CO_ENSURE(co_await copy_owner(call_, wanted, copy.handle));
    // The caller could have written to the copy, so only the owner gets set-id bits back.
    if ((wanted.mode & 06000) != 0 && (call_.caller.uid == wanted.uid || call_.caller.uid == Uid::root))
      CO_ENSURE(co_await restore_set_id_bits(copy.handle, wanted));
    if (has_content) CO_ENSURE(co_await await_flush(call_, copy.handle, wanted.size));

    CO_TRY(copy.attributes, co_await call_.files.call(call_.caller, op::GetAttributes{copy.handle}));
    const auto& got = copy.attributes;
    if (wanted.type == FileType::regular && got.size != wanted.size)
      co_return fail(Errc::io, fmt::format("the copy of {} has the wrong size", from.path));
    const bool same_time = std::chrono::abs(got.mtime - wanted.mtime) <= limits::max_time_step;
    if (has_content &&
        (got.mode != wanted.mode || got.uid != wanted.uid || got.gid != wanted.gid || !same_time)) {
      spdlog::warn(
          "WebDAV: {} is moved by copying, and its copy does not keep all of its owner {}:{}, mode {:o} "
          "and modification time",
          printable(from.path), raw(wanted.uid), raw(wanted.gid), wanted.mode);
    }
    co_return Result<>();
  }

  // It also takes away what the copy has inherited, which a rename would not have given it.
  Async<> copy_acl(Handle from, Handle to) {
    CO_TRY(const auto wanted, co_await acl_of(call_, from));
    CO_TRY(const auto inherited, co_await acl_of(call_, to));
    if (wanted != inherited) CO_ENSURE(co_await call_.files.call(call_.caller, op::SetAcl{to, wanted}));
    co_return Result<>();
  }

  Async<> restore_set_id_bits(Handle file, Attributes wanted) {
    CO_TRY(const auto now, co_await call_.files.call(call_.caller, op::GetAttributes{file}));
    if (now.uid != wanted.uid || now.gid != wanted.gid) co_return Result<>();
    co_return co_await try_to_set(file, {.mode = wanted.mode});
  }

  // Some servers let nobody set a mode or a time.
  Async<> try_to_set(Handle file, NewAttributes changes) {
    const auto set = co_await call_.files.call(call_.caller, op::SetAttributes{file, changes});
    for (const auto refusal :
         {Errc::not_permitted, Errc::access_denied, Errc::not_supported, Errc::invalid}) {
      if (failed_with(set, refusal)) co_return Result<>();
    }
    co_return set.map([](const WccData&) {});
  }

  // The move is decided when the source loses its name.
  Async<> commit() {
    CO_ENSURE(co_await staged_.install());
    const auto flushed = co_await call_.files.call(call_.caller, op::Flush{*call_.destination->parent});
    const auto decided = flushed ? co_await remove_source_name() : fail(flushed.error());
    if (decided) co_return decided;
    if (flushed && co_await may_have_lost_source(decided.error().code)) co_return decided;
    CO_ENSURE(co_await take_copy_back());
    co_return failed_with(decided, Errc::guard_failed) ? source_changed() : decided;
  }

  // A copy that is taken back into the draft will be deleted, but other clients may have written into a
  // folder while it was installed. So it is checked before the rename, and again after it, for what was
  // written in between. Until then the draft is kept from the sweep, also across a crash.
  Async<> take_copy_back() {
    auto copy = *call_.destination;
    copy.entry = copies_.at(source().entry->handle);
    if (!copy.is_directory()) co_return co_await staged_.uninstall(copy.same_version());
    if (co_await holds_only_copies(copy)) {
      CO_ENSURE(co_await staged_.keep_draft());
      const auto uninstalled = co_await staged_.uninstall(copy.same_file());
      if (failed_with(uninstalled, Errc::unavailable)) co_return uninstalled;
      const bool may_go = !uninstalled || co_await holds_only_copies(copy);
      if (!may_go) CO_ENSURE(co_await install_again(copy));
      staged_.release_draft();
      if (may_go) co_return uninstalled;
    }
    co_return fail(Errc::io, "the source could not be removed, and its copy stays, as it may be in use");
  }

  Async<> install_again(Resource copy) {
    if (co_await staged_.install()) co_return Result<>();
    const auto kept = copy.renamed(aside_name(copy.name, "copied"));
    CO_ENSURE(co_await staged_.install_as(kept.name));
    spdlog::warn("WebDAV: a failed MOVE left a copy that somebody has written into, as {}",
                 printable(kept.path));
    co_return Result<>();
  }

  Task<bool> holds_only_copies(Resource folder) {
    std::map<Handle, const Entry*> made;
    for (const auto& [original, copy] : copies_) made[copy.handle] = &copy;
    bool is_untouched = true;
    const auto walked = co_await check_removable(call_, std::move(folder), [&](const Resource& member) {
      const auto copy = made.find(member.entry->handle);
      is_untouched &=
          copy != made.end() && (member.is_directory() || meets(*copy->second, member.same_version()));
    });
    co_return walked&& is_untouched;
  }

  // If the source may be gone, the copy may be the only one. A server that gets a removal twice may carry it
  // out and still answer with an error, whereas a precondition fails before anything is sent.
  Task<bool> may_have_lost_source(Errc error) {
    if (error == Errc::guard_failed) co_return false;
    if (error == Errc::unavailable) co_return true;
    const auto now = co_await look_up(call_.files, call_.caller, *source().parent, source().name);
    co_return !now || !meets(*now, source().same_file());
  }

  // A folder is renamed before it is emptied, and is never renamed back. If half of it were left under its
  // name, a client that tried again would replace the complete copy with that half.
  Async<> remove_source_name() {
    const auto& from = source();
    if (from.is_directory()) {
      retired_ = from.renamed(aside_name(from.name, "moved"));
      CO_ENSURE(co_await call_.files.call(
          call_.caller, op::Rename{*from.parent, from.name, *from.parent, retired_.name, from.same_version(),
                                   Precondition()}));
    } else {
      CO_ENSURE(
          co_await call_.files.call(call_.caller, op::Remove{*from.parent, from.name, from.same_version()}));
      co_await erase_properties_if_deleted(call_, from.entry->handle);
    }
    co_return Result<>();
  }

  // Only what was copied and is unchanged goes, and a folder only if that leaves it empty.
  Task<> remove_members() {
    // The client asked for no RMDIR, so a share must not delete what it hides, as it may for a client's.
    auto on_own_accord = call_.caller;
    on_own_accord.in_background = true;
    Result<WccData> removed;
    for (auto at = inventory_.size(); at-- > 0 && !failed_with(removed, Errc::unavailable);) {
      const auto& member = at == 0 ? retired_ : inventory_[at];
      removed =
          member.is_directory()
              ? co_await call_.files.call(on_own_accord, op::RemoveDirectory{*member.parent, member.name})
              : co_await call_.files.call(call_.caller,
                                          op::Remove{*member.parent, member.name, member.same_version()});
      if (removed) co_await erase_properties_if_deleted(call_, member.entry->handle);
    }
    if (removed) co_return;
    spdlog::warn(
        "WebDAV: {} was moved by copying; what was changed meanwhile or could not be deleted is in {}",
        printable(source().path), printable(retired_.path));
    failures_.add(retired_.href(), http::Status::conflict);
  }

  Call& call_;
  Failures& failures_;
  StagedCopy staged_;
  Inventory inventory_;
  std::map<Handle, Entry> copies_;  // By the original's handle.
  Resource retired_;                // A source folder, once it has lost its name.
};

}  // namespace

Async<> move_by_copy(Call& call, Failures* failures) {
  MoveByCopy move(call, *failures);
  co_return co_await move.run();
}

}  // namespace nas::webdav
