#include "nas_switch/backends/share/request_handler.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/exclusive_create.hpp"
#include "nas_switch/fs/permissions.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

constexpr Bytes max_size(std::numeric_limits<std::int64_t>::max());
constexpr Bytes listed_item_size = 160_B;  // In READDIRPLUS, without the name.

Handle handle_of(FileId id) { return *Handle::from(fmt::format("{:016x}", raw(id))); }

Result<FileId> id_of(const Handle& handle) {
  const FileId id{std::strtoull(std::string(handle.view()).c_str(), nullptr, 16)};
  if (handle_of(id) != handle) return fail(Errc::bad_handle);
  return id;
}

Entry entry_of(const File& file) { return {handle_of(file.id()), file.attributes}; }
WccData after(const File& file) { return {.after = file.attributes}; }

// A client's RMDIR does what the server does for its own users. The switch's own removals must never delete a
// file that was not listed.
Unlisted unlisted_for(const Caller& caller) {
  return caller.in_background ? Unlisted::kept : Unlisted::left_to_server;
}

void set_times(File& file, const NewAttributes& changes, Timestamp now) {
  const auto time = [&](const NewTime& requested_time) {
    return permissions::is_given(requested_time) ? std::get<Timestamp>(requested_time) : now;
  };
  if (changes.atime) file.attributes.atime = time(*changes.atime);
  if (changes.mtime) file.attributes.mtime = time(*changes.mtime);
}

}  // namespace

bool RequestHandler::can_hold(const std::string& name) {
  return printable(name) == name && !is_reserved(name) && tree_.server().can_hold(name);
}

// Checks that the server can keep a name that a file is about to get.
Result<> RequestHandler::admit_name(const File& directory, const std::string& name) {
  if (!can_hold(name)) return fail(Errc::invalid);
  ENSURE(tree_.probe(directory));
  const auto server = tree_.behaviour();
  if ((server.loses_composed && name != decomposed(name)) ||
      (server.loses_decomposed && name != composed(name)))
    return fail(Errc::invalid, "the server would change this name's Unicode form; choose another");
  return tree_.try_name(directory, name);
}

Result<File> RequestHandler::open(const Handle& handle) {
  TRY(const auto id, id_of(handle));
  return tree_.current(id);
}

Result<File> RequestHandler::open_directory(const Caller& caller, const Handle& handle, Mode wanted) {
  TRY(const auto id, id_of(handle));
  TRY(auto directory, tree_.from_index(id));
  if (!directory.is(FileType::directory)) return fail(Errc::not_directory);
  if (!tree_.index().missing_on_path(directory).empty()) {
    TRY(directory, tree_.current(id));
  }
  ENSURE(permissions::require(caller, directory.attributes, {}, wanted));
  return directory;
}

Result<File> RequestHandler::open_parent(const Caller& caller, const Handle& handle, const std::string& name,
                                         Errc if_dots) {
  TRY(auto directory, open_directory(caller, handle, can::write | can::execute));
  ENSURE(permissions::check_name_to_change(name, if_dots));
  return directory;
}

Result<std::optional<File>> RequestHandler::find(File& directory, const std::string& name) {
  if (!can_hold(name) && !tree_.index().child(directory.id(), name)) return std::nullopt;
  auto file = tree_.child(directory, name);
  if (failed_with(file, Errc::not_found)) return std::nullopt;
  if (!file) return fail(file.error());
  return std::move(*file);
}

Result<Handle> RequestHandler::answer(const Caller&, const op::GetRoot&) { return handle_of(root_id); }

Result<Attributes> RequestHandler::answer(const Caller&, const op::GetAttributes& request) {
  TRY(const auto file, open(request.file));
  return file.attributes;
}

Result<op::Lookup::Reply> RequestHandler::answer(const Caller& caller, const op::Lookup& request) {
  TRY(auto directory, open_directory(caller, request.directory, can::execute));
  ENSURE(permissions::check_name(request.name));
  if (request.name == "." || request.name == "..") {
    const bool goes_up = request.name == ".." && directory.id() != root_id;
    TRY(const auto file, tree_.current(goes_up ? directory.parent : directory.id()));
    return op::Lookup::Reply{entry_of(file)};
  }
  TRY(const auto file, find(directory, request.name));
  if (!file) return fail(Errc::not_found);
  return op::Lookup::Reply{entry_of(*file)};
}

Result<op::CheckAccess::Reply> RequestHandler::answer(const Caller& caller, const op::CheckAccess& request) {
  TRY(const auto file, open(request.file));
  return op::CheckAccess::Reply{permissions::granted_rights(caller, file.attributes, {}) & request.wanted,
                                file.attributes};
}

Result<op::ReadLink::Reply> RequestHandler::answer(const Caller&, const op::ReadLink& request) {
  TRY(const auto file, open(request.file));
  if (!file.is(FileType::symlink)) return fail(Errc::invalid);
  return op::ReadLink::Reply{file.link_target, file.attributes};
}

Result<op::Read::Reply> RequestHandler::answer(const Caller& caller, const op::Read& request) {
  TRY(const auto file, open(request.file));
  ENSURE(permissions::require_data_access(caller, file.attributes, {}, can::read));
  const Bytes size = file.attributes.size;
  if (request.offset >= size || request.length == 0_B)
    return op::Read::Reply{{}, request.offset >= size, file.attributes};
  const Bytes length = std::min({request.length, limits::max_transfer, size - request.offset});
  TRY(auto data, file.spooled ? tree_.spool().read(file.id(), request.offset, length)
                              : tree_.server().read(tree_.index().path_of(file), request.offset, length));
  if (data.empty()) return fail(Errc::unavailable);  // It has shrunk since its size was read.
  const bool at_end = request.offset + Bytes(data.size()) >= size;
  return op::Read::Reply{Slice(std::move(data)), at_end, file.attributes};
}

Result<Bytes> RequestHandler::answer(const Caller&, const op::FindData& request) { return request.offset; }

Result<op::List::Reply> RequestHandler::answer(const Caller& caller, const op::List& request) {
  TRY(auto directory, open_directory(caller, request.directory, can::read));
  if (request.after == Cookie::start) ENSURE(tree_.read_names(directory));
  const bool may_search = permissions::require(caller, directory.attributes, {}, can::execute).has_value();
  const auto most = static_cast<std::int64_t>(request.size.count() / listed_item_size.count()) + 2;
  op::List::Reply reply{.end = true, .directory = directory.attributes};
  Bytes used;
  for (const auto& file : tree_.index().children(directory.id(), request.after, most)) {
    used += listed_item_size + Bytes(file.name.size());
    if (used > request.size && !reply.items.empty()) {
      reply.end = false;
      break;
    }
    reply.items.push_back({file.name, file.cookie, file.id()});
    if (may_search) reply.items.back().entry = entry_of(file);
  }
  return reply;
}

Result<op::GetSpace::Reply> RequestHandler::answer(const Caller&, const op::GetSpace&) {
  return tree_.server().space();
}

Result<op::GetCapabilities::Reply> RequestHandler::answer(const Caller&, const op::GetCapabilities&) {
  TRY(const auto root, tree_.from_index(root_id));
  ENSURE(tree_.probe(root));
  const auto server = tree_.behaviour();
  // For a server that cannot be tried, the careful answer is that it ignores case.
  return op::GetCapabilities::Reply{.max_read = limits::max_transfer,
                                    .max_write = limits::max_transfer,
                                    .max_file_size = max_size,
                                    .max_links = 1,
                                    .max_name_length = limits::max_name_length,
                                    .hard_links = false,
                                    .case_sensitive = server.probed && !server.ignores_case,
                                    .spools = true,
                                    .exact_listings = false,
                                    .private_files = false};
}

Result<op::GetAcl::Reply> RequestHandler::answer(const Caller&, const op::GetAcl&) {
  return fail(Errc::not_supported);
}
Result<WccData> RequestHandler::answer(const Caller&, const op::SetAcl&) { return fail(Errc::not_supported); }

Result<ExtendedAttributes> RequestHandler::answer(const Caller&, const op::GetExtendedAttributes&) {
  return fail(Errc::not_supported);
}

Result<WccData> RequestHandler::answer(const Caller&, const op::SetExtendedAttributes&) {
  return fail(Errc::not_supported);
}

Result<op::Flush::Reply> RequestHandler::answer(const Caller&, const op::Flush& request) {
  TRY(const auto file, open(request.file));
  ENSURE(write_back_.flush(file));
  return {};
}

Result<op::ExamineListing::Reply> RequestHandler::answer(const Caller& caller,
                                                         const op::ExamineListing& request) {
  TRY(auto directory, open_directory(caller, request.directory, can::read));
  return tree_.examine(directory);
}

Result<op::Link::Reply> RequestHandler::answer(const Caller& caller, const op::Link& request) {
  ENSURE(open_parent(caller, request.directory, request.name, Errc::exists));
  return fail(Errc::not_supported);
}

Result<> RequestHandler::take_into_spool(File& file, Bytes keep) {
  if (file.spooled) return {};
  const auto path = tree_.index().path_of(file);
  const Bytes size = std::min(keep, file.attributes.size);
  ENSURE(tree_.spool().fill(file.id(), file.stamp, size, [&](Bytes offset) -> Result<std::string> {
    TRY(auto piece, tree_.server().read(path, offset, std::min(limits::max_transfer * 8, size - offset)));
    if (piece.empty()) return fail(Errc::unavailable);
    return piece;
  }));
  file.spooled = true;
  file.server_size = file.attributes.size;
  // This is saved before the copy changes. Otherwise a crash would leave an orphan that differs from the
  // server's version.
  tree_.save(file);
  return {};
}

Result<> RequestHandler::update_after_write(const Caller& caller, File& file) {
  if (file.spooled) {
    TRY(file.attributes.size, tree_.spool().size(file.id()));
  } else {
    TRY(const auto seen, tree_.server().stat(tree_.index().path_of(file)));
    file.attributes.size = seen.size;
    file.stamp = seen.stamp;
  }
  file.attributes.used = file.attributes.size;
  file.attributes.mode = permissions::mode_after_write(caller, file.attributes);
  tree_.stamp_change(file);
  file.attributes.mtime = file.attributes.ctime;
  return {};
}

// Every write is durable, whatever was asked for.
Result<op::Write::Reply> RequestHandler::answer(const Caller& caller, const op::Write& request) {
  if (request.offset > max_size - request.data.size()) return fail(Errc::file_too_big);
  TRY(auto file, open(request.file));
  ENSURE(permissions::require_data_access(caller, file.attributes, {}, can::write));
  if (tree_.server().traits().writes_in_place) {
    ENSURE(tree_.server().write(tree_.index().path_of(file), request.offset, request.data.view()));
  } else {
    if (!tree_.spool().has_room_for(request.data.size()))
      return fail(write_back_.will_make_room_for(file) ? Errc::unavailable : Errc::no_space);
    ENSURE(
        write_back_.admit_change(file, std::max(file.attributes.size, request.offset + request.data.size())));
    if (request.offset == 0_B && request.data.size() >= file.attributes.size)
      ENSURE(write_back_.recreate_if_lost(file));
    ENSURE(take_into_spool(file, Bytes::max()));
    ENSURE(tree_.spool().write(file.id(), request.offset, request.data.view()));
  }
  ENSURE(update_after_write(caller, file));
  tree_.save(file);
  return op::Write::Reply{request.data.size(), Stability::file, verifier_, after(file)};
}

Result<op::Commit::Reply> RequestHandler::answer(const Caller&, const op::Commit& request) {
  TRY(const auto file, open(request.file));
  return op::Commit::Reply{verifier_, after(file)};
}

Result<> RequestHandler::set_size(const Caller& caller, File& file, Bytes size) {
  if (size > max_size) return fail(Errc::file_too_big);
  ENSURE(permissions::require_data_access(caller, file.attributes, {}, can::write));
  if (size == 0_B) ENSURE(write_back_.recreate_if_lost(file));
  if (size != file.attributes.size && tree_.server().traits().writes_in_place) {
    ENSURE(tree_.server().resize(tree_.index().path_of(file), size));
  } else if (size != file.attributes.size) {
    ENSURE(write_back_.admit_change(file, size));
    ENSURE(take_into_spool(file, size));
    ENSURE(tree_.spool().resize(file.id(), size));
  }
  return update_after_write(caller, file);
}

Result<> RequestHandler::change(const Caller& caller, File& file, const NewAttributes& changes) {
  TRY(const auto ownership, permissions::check_changes(caller, file.attributes, changes, [&] {
        return permissions::require(caller, file.attributes, {}, can::write);
      }));
  if (changes.size) ENSURE(set_size(caller, file, *changes.size));
  if (changes.mode || changes.uid || changes.gid) {
    file.attributes.uid = ownership.uid;
    file.attributes.gid = ownership.gid;
    file.attributes.mode = ownership.mode;
  }
  set_times(file, changes, tree_.clock().now());
  tree_.stamp_change(file);
  if (changes.mtime) ENSURE(set_times_on_server(file));
  tree_.save(file);
  return {};
}

// Sets the times on the server too, for the sake of its own users. The index has them in any case, so a
// refusal is no error.
Result<> RequestHandler::set_times_on_server(File& file) {
  if (file.spooled) return {};
  const auto path = tree_.index().path_of(file);
  auto dated = tree_.server().set_times(path, file.attributes.atime, file.attributes.mtime);
  if (failed_with(dated, Errc::unavailable)) return dated;
  if (!dated || !file.is(FileType::regular)) return {};
  TRY(const auto seen, tree_.server().stat(path));
  if (seen.size == file.attributes.size) file.stamp = seen.stamp;
  return {};
}

Result<WccData> RequestHandler::answer(const Caller& caller, const op::SetAttributes& request) {
  TRY(auto file, open(request.file));
  if (request.only_if_ctime && *request.only_if_ctime != file.attributes.ctime)
    return fail(Errc::guard_failed);
  ENSURE(change(caller, file, request.changes));
  return after(file);
}

Result<Created> RequestHandler::make(const Caller& caller, File& directory, const op::Make& request) {
  ENSURE(admit_name(directory, request.name));
  ENSURE(permissions::check_make(caller, request.type));
  const auto owner =
      permissions::new_ownership(caller, directory.attributes, request.type, request.attributes);
  const auto time = tree_.clock().now();
  File file{{{.type = request.type,
              .mode = owner.mode,
              .uid = owner.uid,
              .gid = owner.gid,
              .file_id = new_file_id(),
              .atime = time,
              .mtime = time,
              .ctime = time}},
            directory.id(),
            request.name};
  file.listed = true;
  if (file.is(FileType::block_device) || file.is(FileType::character_device)) {
    file.attributes.device = request.device;
  } else if (file.is(FileType::symlink)) {
    const auto& target = request.link_target;
    if (target.empty() || target.find('\0') != target.npos) return fail(Errc::invalid);
    if (target.size() >= limits::max_share_link_target) return fail(Errc::name_too_long);
    file.link_target = target;
    file.attributes.mode = 0777;
    file.attributes.size = file.attributes.used = Bytes(target.size());
  }
  const auto& requested = request.attributes;
  set_times(file, requested, time);
  ENSURE(tree_.add(directory, file));
  if (file.is(FileType::regular) && requested.size.value_or(0_B) != 0_B) {
    ENSURE(change(Caller::root(), file, {.size = requested.size, .mtime = requested.mtime}));
  } else if (requested.mtime && permissions::is_given(*requested.mtime)) {
    ENSURE(set_times_on_server(file));
    tree_.index().put(file);
  }
  return Created{entry_of(file), after(directory)};
}

Result<Created> RequestHandler::answer(const Caller& caller, const op::Create& request) {
  using How = op::Create::How;
  TRY(auto directory, open_parent(caller, request.directory, request.name, Errc::exists));
  const NewAttributes requested = initial_attributes(request);
  TRY(auto file, find(directory, request.name));
  if (!file)
    return make(caller, directory,
                {.name = request.name, .type = FileType::regular, .attributes = requested});
  if (request.how == How::guarded || !file->is(FileType::regular)) return fail(Errc::exists);
  if (request.how == How::exclusive) {
    if (std::pair(file->attributes.atime, file->attributes.mtime) != verifier_times(request.verifier))
      return fail(Errc::exists);
  } else if (requested.size) {
    ENSURE(permissions::require(caller, file->attributes, {}, can::write));
    ENSURE(change(caller, *file, {.size = requested.size}));
  }
  return Created{entry_of(*file), after(directory)};
}

Result<Created> RequestHandler::answer(const Caller& caller, const op::Make& request) {
  if (request.type == FileType::regular) return fail(Errc::bad_type);
  TRY(auto directory, open_parent(caller, request.directory, request.name, Errc::exists));
  TRY(const auto taken, find(directory, request.name));
  if (taken) return fail(Errc::exists);
  return make(caller, directory, request);
}

Result<WccData> RequestHandler::remove(const Caller& caller, const Handle& directory, const std::string& name,
                                       bool is_directory) {
  TRY(auto parent, open_parent(caller, directory, name, Errc::invalid));
  TRY(auto file, find(parent, name));
  if (!file) return fail(Errc::not_found);
  if (is_directory && !file->is(FileType::directory)) return fail(Errc::not_directory);
  if (!is_directory && file->is(FileType::directory)) {
    // No server can be told to remove just the link to a directory, so an admin has to.
    const auto verdict = tree_.examine(*file);
    return fail(Errc::is_directory, verdict && verdict->is_link ? verdict->obstacle : "");
  }
  ENSURE(permissions::check_unlink(caller, parent.attributes, file->attributes));
  if (is_directory) ENSURE(write_back_.interrupt_upload_in(*file));
  ENSURE(tree_.remove(parent, *file, unlisted_for(caller)));
  return after(parent);
}

Result<WccData> RequestHandler::answer(const Caller& caller, const op::Remove& request) {
  return remove(caller, request.directory, request.name, false);
}

Result<WccData> RequestHandler::answer(const Caller& caller, const op::RemoveDirectory& request) {
  return remove(caller, request.directory, request.name, true);
}

Result<op::Rename::Reply> RequestHandler::answer(const Caller& caller, const op::Rename& request) {
  TRY(auto from, open_parent(caller, request.directory, request.name, Errc::invalid));
  TRY(const auto file, find(from, request.name));
  TRY(auto to, open_parent(caller, request.to_directory, request.to_name, Errc::invalid));
  if (!file) return fail(Errc::not_found);
  TRY(const auto replaced, find(to, request.to_name));
  if (replaced && replaced->id() == file->id()) return op::Rename::Reply{after(to), after(to)};
  if (tree_.index().is_within(to, file->id())) return fail(Errc::invalid);
  ENSURE(admit_name(to, request.to_name));

  const bool is_directory = file->is(FileType::directory);
  ENSURE(permissions::check_unlink(caller, from.attributes, file->attributes));
  if (is_directory && from.id() != to.id())
    ENSURE(permissions::require(caller, file->attributes, {}, can::write));
  if (replaced) {
    ENSURE(permissions::check_unlink(caller, to.attributes, replaced->attributes));
    if (replaced->is(FileType::directory) != is_directory)
      return fail(is_directory ? Errc::not_directory : Errc::is_directory);
    if (is_directory) ENSURE(write_back_.interrupt_upload_in(*replaced));
    // The server must not lose the old version for one that it then refuses to take.
    if (!is_directory) ENSURE(write_back_.flush(*file));
  }
  if (is_directory) ENSURE(write_back_.interrupt_upload_in(*file));
  ENSURE(tree_.rename({file->id(), to.id(), request.to_name}, unlisted_for(caller)));
  TRY(from, tree_.from_index(from.id()));
  TRY(to, tree_.from_index(to.id()));
  // The server learns at once that the name is another file's now. Otherwise a state folder that is rolled
  // back could upload the replaced file from its spool, over this one. After a failure the next round tries
  // again.
  if (replaced && !is_directory) (void)write_back_.flush(to);
  return op::Rename::Reply{after(from), after(to)};
}

}  // namespace nas::share
