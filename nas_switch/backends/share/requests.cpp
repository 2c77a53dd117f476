#include "nas_switch/backends/share/requests.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/local/exclusive_create.hpp"
#include "nas_switch/backends/local/permissions.hpp"
#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

namespace can = local::can;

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

Result<> require(const Caller& caller, const File& file, Mode wanted) {
  if (!local::permits(caller, file.attributes, {}, wanted)) return fail(Errc::access_denied);
  return {};
}

Result<> require_content(const Caller& caller, const File& file, Mode wanted) {
  return local::check_data_access(caller, file.attributes, wanted,
                                  [&](Mode bits) { return require(caller, file, bits); });
}

// A client gets what the server's own users get. The switch's own work must not cost anybody a file.
Unlisted unlisted_for(const Caller& caller) {
  return caller.in_background ? Unlisted::kept : Unlisted::left_to_server;
}

void set_times(File& file, const NewAttributes& changes, Timestamp now) {
  const auto time = [&](const NewTime& wish) {
    return local::is_given(wish) ? std::get<Timestamp>(wish) : now;
  };
  if (changes.atime) file.attributes.atime = time(*changes.atime);
  if (changes.mtime) file.attributes.mtime = time(*changes.mtime);
}

}  // namespace

bool Requests::can_hold(const std::string& name) {
  return printable(name) == name && !is_reserved(name) && tree_.server().can_hold(name);
}

// For a name that is about to be given.
Result<> Requests::admit_name(const File& directory, const std::string& name) {
  if (!can_hold(name)) return fail(Errc::invalid);
  ENSURE(tree_.probe(directory));
  const auto server = tree_.behaviour();
  if ((server.loses_composed && name != decomposed(name)) ||
      (server.loses_decomposed && name != composed(name)))
    return fail(Errc::invalid, "the server would change this name's Unicode form; choose another");
  return tree_.try_name(directory, name);
}

Result<File> Requests::open(const Handle& handle) {
  TRY(const auto id, id_of(handle));
  return tree_.current(id);
}

Result<File> Requests::open_directory(const Caller& caller, const Handle& handle, Mode wanted) {
  TRY(const auto id, id_of(handle));
  TRY(auto directory, tree_.recall(id));
  if (!directory.is(FileType::directory)) return fail(Errc::not_directory);
  if (!tree_.index().missing_on_path(directory).empty()) {
    TRY(directory, tree_.current(id));
  }
  ENSURE(require(caller, directory, wanted));
  return directory;
}

Result<File> Requests::open_parent(const Caller& caller, const Handle& handle, const std::string& name,
                                   Errc if_dots) {
  TRY(auto directory, open_directory(caller, handle, can::write | can::execute));
  ENSURE(local::check_name(name));
  if (name == "." || name == "..") return fail(if_dots);
  return directory;
}

Result<std::optional<File>> Requests::find(File& directory, const std::string& name) {
  if (!can_hold(name) && !tree_.index().child(directory.id(), name)) return std::nullopt;
  auto file = tree_.child(directory, name);
  if (failed_with(file, Errc::not_found)) return std::nullopt;
  if (!file) return fail(file.error());
  return std::move(*file);
}

Result<Handle> Requests::answer(const Caller&, const op::GetRoot&) { return handle_of(root_id); }

Result<Attributes> Requests::answer(const Caller&, const op::GetAttributes& request) {
  TRY(const auto file, open(request.file));
  return file.attributes;
}

Result<op::Lookup::Reply> Requests::answer(const Caller& caller, const op::Lookup& request) {
  TRY(auto directory, open_directory(caller, request.directory, can::execute));
  ENSURE(local::check_name(request.name));
  if (request.name == "." || request.name == "..") {
    const bool goes_up = request.name == ".." && directory.id() != root_id;
    TRY(const auto file, tree_.current(goes_up ? directory.parent : directory.id()));
    return op::Lookup::Reply{entry_of(file)};
  }
  TRY(const auto file, find(directory, request.name));
  if (!file) return fail(Errc::not_found);
  return op::Lookup::Reply{entry_of(*file)};
}

Result<op::CheckAccess::Reply> Requests::answer(const Caller& caller, const op::CheckAccess& request) {
  TRY(const auto file, open(request.file));
  return op::CheckAccess::Reply{local::granted_rights(caller, file.attributes, {}) & request.wanted,
                                file.attributes};
}

Result<op::ReadLink::Reply> Requests::answer(const Caller&, const op::ReadLink& request) {
  TRY(const auto file, open(request.file));
  if (!file.is(FileType::symlink)) return fail(Errc::invalid);
  return op::ReadLink::Reply{file.link_target, file.attributes};
}

Result<op::Read::Reply> Requests::answer(const Caller& caller, const op::Read& request) {
  TRY(const auto file, open(request.file));
  ENSURE(require_content(caller, file, can::read));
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

Result<Bytes> Requests::answer(const Caller&, const op::FindData& request) { return request.offset; }

Result<op::List::Reply> Requests::answer(const Caller& caller, const op::List& request) {
  TRY(auto directory, open_directory(caller, request.directory, can::read));
  if (request.after == Cookie::start) ENSURE(tree_.read_names(directory));
  const bool may_search = require(caller, directory, can::execute).has_value();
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

Result<op::GetSpace::Reply> Requests::answer(const Caller&, const op::GetSpace&) {
  return tree_.server().space();
}

Result<op::GetCapabilities::Reply> Requests::answer(const Caller&, const op::GetCapabilities&) {
  TRY(const auto root, tree_.recall(root_id));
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

Result<op::GetAcl::Reply> Requests::answer(const Caller&, const op::GetAcl&) {
  return fail(Errc::not_supported);
}
Result<WccData> Requests::answer(const Caller&, const op::SetAcl&) { return fail(Errc::not_supported); }

Result<ExtendedAttributes> Requests::answer(const Caller&, const op::GetExtendedAttributes&) {
  return fail(Errc::not_supported);
}

Result<WccData> Requests::answer(const Caller&, const op::SetExtendedAttributes&) {
  return fail(Errc::not_supported);
}

Result<op::Flush::Reply> Requests::answer(const Caller&, const op::Flush& request) {
  TRY(const auto file, open(request.file));
  ENSURE(upkeep_.flush(file));
  return {};
}

Result<op::ExamineListing::Reply> Requests::answer(const Caller& caller, const op::ExamineListing& request) {
  TRY(auto directory, open_directory(caller, request.directory, can::read));
  return tree_.examine(directory);
}

Result<op::Link::Reply> Requests::answer(const Caller& caller, const op::Link& request) {
  ENSURE(open_parent(caller, request.directory, request.name, Errc::exists));
  return fail(Errc::not_supported);
}

Result<> Requests::take_into_spool(File& file, Bytes keep) {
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
  tree_.save(file);  // Before the copy is changed, or a crash would leave an orphan that seems to matter.
  return {};
}

Result<> Requests::note_content(const Caller& caller, File& file) {
  if (file.spooled) {
    TRY(file.attributes.size, tree_.spool().size(file.id()));
  } else {
    TRY(const auto seen, tree_.server().look(tree_.index().path_of(file)));
    file.attributes.size = seen.size;
    file.stamp = seen.stamp;
  }
  file.attributes.used = file.attributes.size;
  file.attributes.mode = local::mode_after_write(caller, file.attributes);
  tree_.stamp_change(file);
  file.attributes.mtime = file.attributes.ctime;
  return {};
}

// Every write is durable, whatever was asked for.
Result<op::Write::Reply> Requests::answer(const Caller& caller, const op::Write& request) {
  if (request.offset > max_size - request.data.size()) return fail(Errc::file_too_big);
  TRY(auto file, open(request.file));
  ENSURE(require_content(caller, file, can::write));
  if (tree_.server().traits().writes_in_place) {
    ENSURE(tree_.server().write(tree_.index().path_of(file), request.offset, request.data.view()));
  } else {
    if (!tree_.spool().has_room_for(request.data.size()))
      return fail(upkeep_.will_make_room_for(file) ? Errc::unavailable : Errc::no_space);
    ENSURE(upkeep_.admit_change(file, std::max(file.attributes.size, request.offset + request.data.size())));
    if (request.offset == 0_B && request.data.size() >= file.attributes.size)
      ENSURE(upkeep_.start_anew_if_lost(file));
    ENSURE(take_into_spool(file, Bytes::max()));
    ENSURE(tree_.spool().write(file.id(), request.offset, request.data.view()));
  }
  ENSURE(note_content(caller, file));
  tree_.save(file);
  return op::Write::Reply{request.data.size(), Stability::file, verifier_, after(file)};
}

Result<op::Commit::Reply> Requests::answer(const Caller&, const op::Commit& request) {
  TRY(const auto file, open(request.file));
  return op::Commit::Reply{verifier_, after(file)};
}

Result<> Requests::set_size(const Caller& caller, File& file, Bytes size) {
  if (size > max_size) return fail(Errc::file_too_big);
  ENSURE(require_content(caller, file, can::write));
  if (size == 0_B) ENSURE(upkeep_.start_anew_if_lost(file));
  if (size != file.attributes.size && tree_.server().traits().writes_in_place) {
    ENSURE(tree_.server().resize(tree_.index().path_of(file), size));
  } else if (size != file.attributes.size) {
    ENSURE(upkeep_.admit_change(file, size));
    ENSURE(take_into_spool(file, size));
    ENSURE(tree_.spool().resize(file.id(), size));
  }
  return note_content(caller, file);
}

Result<> Requests::change(const Caller& caller, File& file, const NewAttributes& changes) {
  TRY(const auto ownership, local::check_changes(caller, file.attributes, changes,
                                                 [&] { return require(caller, file, can::write); }));
  if (changes.size) ENSURE(set_size(caller, file, *changes.size));
  if (changes.mode || changes.uid || changes.gid) {
    file.attributes.uid = ownership.uid;
    file.attributes.gid = ownership.gid;
    file.attributes.mode = ownership.mode;
  }
  set_times(file, changes, tree_.clock().now());
  tree_.stamp_change(file);
  if (changes.mtime) ENSURE(date_on_server(file));
  tree_.save(file);
  return {};
}

// For the server's own users. The index has the times in any case, so a refusal is no error.
Result<> Requests::date_on_server(File& file) {
  if (file.spooled) return {};
  const auto path = tree_.index().path_of(file);
  auto dated = tree_.server().set_times(path, file.attributes.atime, file.attributes.mtime);
  if (failed_with(dated, Errc::unavailable)) return dated;
  if (!dated || !file.is(FileType::regular)) return {};
  TRY(const auto seen, tree_.server().look(path));
  if (seen.size == file.attributes.size) file.stamp = seen.stamp;
  return {};
}

Result<WccData> Requests::answer(const Caller& caller, const op::SetAttributes& request) {
  TRY(auto file, open(request.file));
  if (request.only_if_ctime && *request.only_if_ctime != file.attributes.ctime)
    return fail(Errc::guard_failed);
  ENSURE(change(caller, file, request.changes));
  return after(file);
}

Result<Created> Requests::make(const Caller& caller, File& directory, const op::Make& request) {
  ENSURE(admit_name(directory, request.name));
  const auto owner = local::new_ownership(caller, directory.attributes, request.type, request.attributes);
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
    if (caller.uid != Uid::root) return fail(Errc::not_permitted);
    file.attributes.device = request.device;
  } else if (file.is(FileType::symlink)) {
    const auto& target = request.link_target;
    if (target.empty() || target.find('\0') != target.npos) return fail(Errc::invalid);
    if (target.size() >= limits::max_share_link_target) return fail(Errc::name_too_long);
    file.link_target = target;
    file.attributes.mode = 0777;
    file.attributes.size = file.attributes.used = Bytes(target.size());
  }
  const auto& wishes = request.attributes;
  set_times(file, wishes, time);
  ENSURE(tree_.add(directory, file));
  if (file.is(FileType::regular) && wishes.size.value_or(0_B) != 0_B) {
    ENSURE(change(Caller::root(), file, {.size = wishes.size, .mtime = wishes.mtime}));
  } else if (wishes.mtime && local::is_given(*wishes.mtime)) {
    ENSURE(date_on_server(file));
    tree_.index().put(file);
  }
  return Created{entry_of(file), after(directory)};
}

Result<Created> Requests::answer(const Caller& caller, const op::Create& request) {
  using How = op::Create::How;
  TRY(auto directory, open_parent(caller, request.directory, request.name, Errc::exists));
  const NewAttributes wishes = local::wishes_of(request);
  TRY(auto file, find(directory, request.name));
  if (!file)
    return make(caller, directory, {.name = request.name, .type = FileType::regular, .attributes = wishes});
  if (request.how == How::guarded || !file->is(FileType::regular)) return fail(Errc::exists);
  if (request.how == How::exclusive) {
    if (std::pair(file->attributes.atime, file->attributes.mtime) != local::times_for(request.verifier))
      return fail(Errc::exists);
  } else if (wishes.size) {
    ENSURE(require(caller, *file, can::write));
    ENSURE(change(caller, *file, {.size = wishes.size}));
  }
  return Created{entry_of(*file), after(directory)};
}

Result<Created> Requests::answer(const Caller& caller, const op::Make& request) {
  if (request.type == FileType::regular) return fail(Errc::bad_type);
  TRY(auto directory, open_parent(caller, request.directory, request.name, Errc::exists));
  TRY(const auto taken, find(directory, request.name));
  if (taken) return fail(Errc::exists);
  return make(caller, directory, request);
}

Result<WccData> Requests::remove(const Caller& caller, const Handle& directory, const std::string& name,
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
  ENSURE(local::check_unlink(caller, parent.attributes, file->attributes));
  if (is_directory) ENSURE(upkeep_.interrupt_upload_in(*file));
  ENSURE(tree_.remove(parent, *file, unlisted_for(caller)));
  return after(parent);
}

Result<WccData> Requests::answer(const Caller& caller, const op::Remove& request) {
  return remove(caller, request.directory, request.name, false);
}

Result<WccData> Requests::answer(const Caller& caller, const op::RemoveDirectory& request) {
  return remove(caller, request.directory, request.name, true);
}

Result<op::Rename::Reply> Requests::answer(const Caller& caller, const op::Rename& request) {
  TRY(auto from, open_parent(caller, request.directory, request.name, Errc::invalid));
  TRY(const auto file, find(from, request.name));
  TRY(auto to, open_parent(caller, request.to_directory, request.to_name, Errc::invalid));
  if (!file) return fail(Errc::not_found);
  TRY(const auto replaced, find(to, request.to_name));
  if (replaced && replaced->id() == file->id()) return op::Rename::Reply{after(to), after(to)};
  if (tree_.index().is_within(to, file->id())) return fail(Errc::invalid);
  ENSURE(admit_name(to, request.to_name));

  const bool is_directory = file->is(FileType::directory);
  ENSURE(local::check_unlink(caller, from.attributes, file->attributes));
  if (is_directory && from.id() != to.id()) ENSURE(require(caller, *file, can::write));
  if (replaced) {
    ENSURE(local::check_unlink(caller, to.attributes, replaced->attributes));
    if (replaced->is(FileType::directory) != is_directory)
      return fail(is_directory ? Errc::not_directory : Errc::is_directory);
    if (is_directory) ENSURE(upkeep_.interrupt_upload_in(*replaced));
    // The server must not lose the old version for one that it then refuses to take.
    if (!is_directory) ENSURE(upkeep_.flush(*file));
  }
  if (is_directory) ENSURE(upkeep_.interrupt_upload_in(*file));
  ENSURE(tree_.rename({file->id(), to.id(), request.to_name}, unlisted_for(caller)));
  TRY(from, tree_.recall(from.id()));
  TRY(to, tree_.recall(to.id()));
  return op::Rename::Reply{after(from), after(to)};
}

}  // namespace nas::share
