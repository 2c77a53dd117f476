#include "migration/reserved_directory.hpp"

#include <fmt/format.h>

#include "migration/copy/guarded_removal.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas::reserved {
namespace {

bool may_pass(const auto& outcome) {
  return failed_with(outcome, Errc::unavailable) || failed_with(outcome, Errc::io);
}

}  // namespace

std::string path_of(std::string_view folder, std::string_view name) {
  return fmt::format("{}/{}/{}", reserved_directory_name, folder, name);
}

Async<std::optional<Handle>> find(const Backend& backend, std::string folder) {
  const auto path = path_of(folder, "");
  CO_TRY(const auto names, split_path(path));
  auto handle = backend.root();
  for (const auto& name : names) {
    const auto entry = co_await backend.find(handle, name);
    if (!entry) co_return fail(entry.error(), fmt::format("{} on {}", path, backend.name()));
    if (!*entry) co_return std::nullopt;
    handle = (*entry)->handle;
  }
  co_return handle;
}

Async<std::vector<op::List::Item>> list(const Backend& backend, std::string folder) {
  CO_TRY(const auto handle, co_await find(backend, folder));
  if (!handle) co_return std::vector<op::List::Item>();
  co_return co_await backend.list(*handle);
}

Async<> remove_record(const Backend& backend, std::string folder, std::string name) {
  CO_TRY(const auto handle, co_await find(backend, folder));
  if (!handle) co_return Result<>();
  const auto removed = co_await backend.call(op::Remove{*handle, name});
  if (!removed && !failed_with(removed, Errc::not_found)) co_return fail(removed.error());
  co_return Result<>();
}

Async<> remove_scratch(const Backend& backend, std::string label) {
  CO_TRY(const auto handle, co_await find(backend, scratch));
  if (!handle) co_return Result<>();
  co_return co_await nas::remove_scratch(backend, *handle, label);
}

Async<> keep_trash_with_partial_copy(const Backend& backend, std::string label) {
  CO_TRY(const auto from, co_await find(backend, scratch));
  if (!from) co_return Result<>();
  const auto removed = co_await backend.call(op::RemoveDirectory{*from, label});
  if (removed || failed_with(removed, Errc::not_found)) co_return Result<>();
  CO_TRY(const auto to, co_await backend.reserved_directory({incoming, label}));
  CO_ENSURE(co_await backend.call(op::Rename{*from, label, to, label}));
  co_return Result<>();
}

std::string label_of(TransferId transfer) { return fmt::format("{:016x}", raw(transfer)); }

std::string label_of(const MoveRecord& move) {
  if (move.is_rename) return label_of(move.transfer);
  return fmt::format("{}-{}", raw(move.report.id), label_of(move.transfer));
}

Async<Handle> make_scratch(const Backend& backend, std::string label) {
  CO_ENSURE(co_await remove_scratch(backend, label));
  co_return co_await make_staging(backend, scratch, label);
}

Async<Handle> make_staging(const Backend& backend, std::string folder, std::string label) {
  CO_TRY(const auto handle, co_await backend.reserved_directory({folder, label}));
  const auto read = co_await backend.call(op::GetAcl{handle});
  if (!read && !failed_with(read, Errc::not_supported)) co_return fail(read.error(), backend.name());
  if (read && !read->acl.inherited.empty()) CO_ENSURE(co_await backend.call(op::SetAcl{handle}));
  co_return handle;
}

Async<> remove_vacated(Backend& backend, Handle directory) {
  const auto moved_folder = fmt::format("/{}/{}", reserved_directory_name, moved);
  auto path = co_await backend.path_of(directory);
  while (path && *path != moved_folder && is_within(*path, moved_folder)) {
    CO_TRY(const auto name, co_await backend.name_of(directory));
    const auto removed = co_await backend.call(op::RemoveDirectory{name.directory.handle, name.name});
    if (may_pass(removed)) co_return fail(removed.error());
    if (!removed) break;
    directory = name.directory.handle;
    path->erase(path->rfind('/'));
  }
  if (may_pass(path)) co_return fail(path.error());
  co_return Result<>();
}

}  // namespace nas::reserved
