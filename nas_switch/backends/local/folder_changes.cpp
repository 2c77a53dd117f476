#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "nas_switch/backends/local/acl.hpp"
#include "nas_switch/backends/local/folder.hpp"

namespace nas::local {
namespace {

constexpr Bytes max_size(std::numeric_limits<off_t>::max());

timespec to_timespec(const std::optional<NewTime>& time) {
  if (!time) return {.tv_nsec = UTIME_OMIT};
  const auto* given = std::get_if<Timestamp>(&*time);
  if (given == nullptr) return {.tv_nsec = UTIME_NOW};
  const auto seconds = std::chrono::floor<std::chrono::seconds>(*given);
  return {seconds.time_since_epoch().count(), (*given - seconds).count()};
}

}  // namespace

Result<> Folder::set_size(const Caller& caller, Node& file, Bytes size) {
  if (size > max_size) return fail(Errc::file_too_big);
  TRY(const auto content, open_to_write(caller, file));
  ENSURE(checked(ftruncate(content.number(), static_cast<off_t>(size.count()))));
  return refresh(file);
}

// Checks everything before it changes anything.
Result<> Folder::change(const Caller& caller, Node& node, const NewAttributes& changes) {
  const bool sets_ownership = changes.mode || changes.uid || changes.gid;
  const bool sets_times = changes.atime || changes.mtime;
  TRY(const auto ownership, permissions::check_changes(caller, node.attributes, changes,
                                                       [&] { return require(caller, node, can::write); }));
  if (sets_ownership && !owners_.controls(node)) return fail(Errc::not_permitted);

  if (changes.size) ENSURE(set_size(caller, node, *changes.size));
  if (sets_ownership) ENSURE(owners_.store(node, ownership));
  // Truncating has set the mtime to now already, also where the process could not.
  if (!sets_times || (changes.size && !changes.atime && !permissions::is_given(changes.mtime))) return {};
  const std::array times{to_timespec(changes.atime), to_timespec(changes.mtime)};
  return checked(utimensat(AT_FDCWD, node.descriptor.path().c_str(), times.data(), 0));
}

Result<WccData> Folder::answer(const Caller& caller, const op::SetAttributes& request) {
  auto guard = lock_files(request.file);
  TRY(auto node, open(request.file));
  const Attributes before = node.attributes;
  if (request.only_if_ctime.value_or(before.ctime) != before.ctime) return fail(Errc::guard_failed);
  ENSURE(change(caller, node, request.changes));
  node.attributes = before;
  TRY(auto wcc, wcc_after_change(node));
  guard = {};
  ENSURE(sync(node));
  return wcc;
}

Result<op::Write::Reply> Folder::answer(const Caller& caller, const op::Write& request) {
  if (request.offset > max_size - request.data.size()) return fail(Errc::file_too_big);
  // Read first, so that a loss from here on shows.
  op::Write::Reply reply{.stability = request.stability, .verifier = verifier()};
  auto guard = lock_files(request.file);
  TRY(auto file, open(request.file));
  TRY(const auto content, open_to_write(caller, file));
  {
    const Impersonation as_caller(owners_.privileged(), caller);
    const auto data = request.data.view();
    const auto count =
        pwrite(content.number(), data.data(), data.size(), static_cast<off_t>(request.offset.count()));
    ENSURE(checked(count));
    reply.written = Bytes(count);
  }
  TRY(reply.file, wcc_after_change(file));
  guard = {};
  if (request.stability == Stability::data) ENSURE(check_synced(fdatasync(content.number())));
  if (request.stability == Stability::file) ENSURE(check_synced(fsync(content.number())));
  return reply;
}

Result<op::Commit::Reply> Folder::answer(const Caller& /*caller*/, const op::Commit& request) {
  TRY(auto file, open(request.file));
  ENSURE(sync(file));
  ENSURE(refresh(file));
  return op::Commit::Reply{verifier(), {.after = file.attributes}};
}

Result<WccData> Folder::answer(const Caller& caller, const op::SetAcl& request) {
  auto guard = lock_files(request.file);
  TRY(auto node, open(request.file));
  const Acl& acl = request.acl;
  TRY(const auto ownership, permissions::check_acl_change(caller, node.attributes, acl));
  TRY(const auto inherited_before, read_acl(node, AclKind::inherited));
  if (acl.inherited != inherited_before) ENSURE(write_acl(node, AclKind::inherited, acl.inherited));
  if (const auto written = write_acl(node, AclKind::access, acl.access); !written) {
    if (acl.inherited != inherited_before) ENSURE(write_acl(node, AclKind::inherited, inherited_before));
    return fail(written.error());
  }
  // The kernel has set the mode on disk from the ACL.
  if (!acl.access.empty()) node.on_disk.mode = permissions::mode_with_acl(node.attributes.mode, acl.access);
  ENSURE(owners_.store(node, ownership));
  TRY(auto wcc, wcc_after_change(node));
  guard = {};
  ENSURE(sync(node));
  return wcc;
}

}  // namespace nas::local
