// Makes, removes and renames files, on the server and in the index.

#include <fmt/format.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/backends/share/tree.hpp"
#include "nas_switch/base/text.hpp"

namespace nas::share {
namespace {

Result<> unless_gone(const Result<>& removed) {
  return failed_with(removed, Errc::not_found) ? Result<>() : removed;
}

}  // namespace

// Forgets vanished files of that name for good, since a client's new file is taking it.
void Tree::forget_missing(const File& directory, const std::string& name) {
  const auto key = spelling_key(name);
  for (const auto& file : index_.missing_children(directory.id()))
    if (spelling_key(file.name) == key) index_.erase_tree(file.id());
}

// The record is saved first, so that no crash leaves the file without its owner. A record without a file does
// no harm.
Result<> Tree::add(File& directory, File& file) {
  ENSURE(confirm_identity());
  const auto path = index_.path_of(file);
  TRY(const auto twin, stat_if_exists(server_, path));
  if (twin) return fail(Errc::exists);
  file.made = true;
  index_.transaction([&] {
    forget_missing(directory, file.name);
    save(file);
    touch_directory(directory);
  });
  const auto made = file.is(FileType::directory) ? server_.make_directory(path) : server_.make_file(path);
  if (!made && made.error().code != Errc::unavailable) index_.erase_tree(file.id());
  ENSURE(made);
  TRY(const auto seen, stat_if_exists(server_, path));
  if (!seen) {
    index_.erase_tree(file.id());
    return fail(Errc::invalid, "the server does not keep this name as it is given; choose another");
  }
  if (!file.is(FileType::regular)) return {};
  file.stamp = seen->stamp;
  index_.put(file);
  return {};
}

Result<> Tree::remove(File& directory, const File& file, Unlisted unlisted) {
  ENSURE(confirm_identity());
  ENSURE(unless_gone(remove_from_server(file, unlisted)));
  index_.transaction([&] {
    index_.erase_tree(file.id());
    index_.mark_outdated(file);
    touch_directory(directory);
  });
  spool_.discard(file.id());
  return {};
}

Result<> Tree::remove_from_server(File file, Unlisted unlisted) {
  const auto path = index_.path_of(file);
  if (!file.is(FileType::directory)) {
    // A spooled file is found without asking the server, where somebody's folder may have its name by now.
    TRY(const auto seen, file.spooled ? stat_if_exists(server_, path) : std::nullopt);
    return seen && seen->is_directory ? Result<>() : server_.remove_file(path);
  }
  const bool removes_unlisted = server_.traits().removes_unlisted;
  if (removes_unlisted) ENSURE(probe(index_.find(file.parent).value()));
  TRY(const auto listing, read_names(file));
  const bool lists_only_ours = std::ranges::all_of(listing.entries, [](const RemoteStat& seen) {
    return seen.is_directory ? kind_of_reserved(seen.name) == ReservedName::removed ||
                                   kind_of_reserved(seen.name) == ReservedName::probe
                             : is_disposable(seen.name);
  });
  if (!lists_only_ours || !index_.children(file.id(), Cookie::start, 1).empty()) return fail(Errc::not_empty);

  const bool may_lose_unlisted =
      unlisted == Unlisted::kept && server_.traits().may_remove_unlisted && !file.made;
  if (!removes_unlisted && listing.entries.empty() && !behaviour().hides_dot_names)
    return may_lose_unlisted ? set_aside(file) : server_.remove_directory(path);
  TRY(const auto verdict, examiner_.examine(file, listing));
  if (verdict.is_link) return fail(Errc::not_empty, verdict.obstacle);
  const bool sets_aside = may_lose_unlisted || (removes_unlisted && !verdict.uncertainty.empty());
  if (sets_aside && behaviour().refuses_renames) return fail(Errc::not_empty, verdict.uncertainty);
  for (const auto& seen : listing.entries)
    if (!seen.is_directory) ENSURE(unless_gone(server_.remove_file(path + "/" + seen.name)));
  if (behaviour().hides_dot_names)
    ENSURE(unless_gone(server_.remove_file(path + "/" + reserved_name(ReservedName::attribute_file))));
  if (sets_aside) return set_aside(file);
  if (removes_unlisted) {
    // The steps above take time, in which somebody on the server may have saved a file here.
    TRY(const auto latest, server_.list(path));
    if (!latest.empty()) return fail(Errc::not_empty);
  }
  return server_.remove_directory(path);
}

// Renames a directory that may hold unlisted files, in place of removing it. It goes into a folder in the
// root, or if that fails, gets a reserved name where it is. That folder has 256 subfolders, since Samba reads
// a whole directory for each name that is added to it.
Result<> Tree::set_aside(const File& directory) {
  const auto path = index_.path_of(directory);
  const auto folder = "/" + reserved_name(ReservedName::removed);
  const auto id = new_file_id();
  const auto part = fmt::format("{}/{:02x}", folder, raw(id) >> 8 & 0xff);
  const auto provide = [&](const std::string& wanted) -> Result<> {
    TRY(const auto there, stat_if_exists(server_, wanted));
    return there ? Result<>() : server_.make_directory(wanted);
  };
  auto moved = provide(folder).and_then([&] { return provide(part); }).and_then([&] {
    return server_.rename(path, fmt::format("{}/{:016x}", part, raw(id)));
  });
  if (moved || moved.error().code == Errc::unavailable) return moved;
  return server_.rename(path, path.substr(0, path.rfind('/') + 1) + reserved_name(ReservedName::removed, id));
}

struct Tree::RenamePaths {
  std::string from;
  std::string to;
  std::string replaced;  // The temporary name of the file that the rename replaces.
  std::string between;   // The temporary name if only the spelling changes.
  bool respells = false;
  std::optional<File> target;
};

Tree::RenamePaths Tree::paths_of(const PendingRename& rename) {
  const File file = index_.find(rename.file).value();
  const auto directory = index_.path_of(index_.find(rename.to_directory).value()) + "/";
  auto target = index_.child(rename.to_directory, rename.to_name);
  return {index_.path_of(file),
          directory + rename.to_name,
          directory + reserved_name(ReservedName::replaced, file.id()),
          directory + reserved_name(ReservedName::renaming, file.id()),
          !target && file.parent == rename.to_directory &&
              spelling_key(file.name) == spelling_key(rename.to_name),
          std::move(target)};
}

// The rename is recorded in the index first, since a file whose path changed without a record would lose its
// id.
Result<> Tree::rename(const PendingRename& rename, Unlisted unlisted) {
  ENSURE(confirm_identity());
  if (index_.pending_rename()) return fail(Errc::io, unsettled_rename().value_or(""));
  const File file = index_.find(rename.file).value();
  TRY(const auto before, file.spooled ? stat_if_exists(server_, index_.path_of(file)) : std::nullopt);
  index_.set_pending_rename(rename);
  const auto renamed = rename_on_server(rename, unlisted);
  if (failed_with(renamed, Errc::unavailable)) return renamed;
  TRY(const bool is_made, settle_rename(rename, !renamed));
  ENSURE(renamed);
  if (!is_made) return fail(Errc::io, "the server has agreed to a rename, but has not made it");
  if (!before || before->stamp != file.stamp) return {};
  // Nobody has changed the version that the upload will replace, whatever stamp the rename has given it.
  File moved = index_.find(rename.file).value();
  TRY(const auto after, server_.stat(index_.path_of(moved)));
  moved.stamp = after.stamp;
  index_.put(moved);
  return {};
}

// Servers delete the destination before they find that the source cannot be moved. So no step replaces a
// file.
Result<> Tree::rename_on_server(const PendingRename& rename, Unlisted unlisted) {
  const auto paths = paths_of(rename);
  TRY(const auto source, stat_if_exists(server_, paths.from));
  const File file = index_.find(rename.file).value();
  if (source && source->is_directory != file.is(FileType::directory))
    return fail(Errc::io, "something else has its name on the server; rename that");
  if (source && source->is_directory) {
    // nginx would copy what the link leads to, and then delete that.
    TRY(const auto is_link, examiner_.ask_if_link(paths.from));
    if (is_link.value_or(false))
      return fail(Errc::access_denied, "it is a symbolic link on the server; rename it there");
  }
  if (!source) {
    // Only the spool has it still.
    if (!holds_spooled(file)) return fail(Errc::not_found);
    ENSURE(restore_parents(file));
    ENSURE(file.is(FileType::directory) ? server_.make_directory(paths.from) : server_.make_file(paths.from));
  }
  if (paths.respells) {
    ENSURE(server_.rename(paths.from, paths.between));
    TRY(const auto other, stat_if_exists(server_, paths.to));
    return other ? fail(Errc::exists) : server_.rename(paths.between, paths.to);
  }
  TRY(const auto taken, stat_if_exists(server_, paths.to));
  if (taken && (!paths.target || !is_same_kind(*paths.target, *taken)) &&
      !(paths.target && paths.target->spooled && !taken->is_directory))
    return fail(Errc::exists);
  if (taken)
    ENSURE(taken->is_directory ? remove_from_server(*paths.target, unlisted)
                               : server_.rename(paths.to, paths.replaced));
  return server_.rename(paths.from, paths.to);
}

// Records a rename that the server has made, and undoes the steps of one that it has not. It never tries the
// rename again, which the client may have given up long ago.
Result<bool> Tree::settle_rename(const PendingRename& rename, bool was_refused) {
  if (!index_.find(rename.file) || !index_.find(rename.to_directory)) {
    index_.set_pending_rename(std::nullopt);
    return false;
  }
  const auto paths = paths_of(rename);
  if (!was_refused) {
    TRY(const auto arrived, stat_if_exists(server_, paths.to));
    TRY(const auto left, stat_if_exists(server_, paths.respells ? paths.between : paths.from));
    if (arrived && !left) {
      if (paths.target && !paths.target->is(FileType::directory)) {
        const auto removed = server_.remove_file(paths.replaced);
        if (failed_with(removed, Errc::unavailable)) return fail(removed.error());
      }
      record_rename(rename, *arrived);
      return true;
    }
  }
  const auto undone = undo_rename(paths);
  undo_refused_ = !undone && undone.error().code != Errc::unavailable;
  ENSURE(undone);
  index_.set_pending_rename(std::nullopt);
  return false;
}

Result<> Tree::undo_rename(const RenamePaths& paths) {
  const auto put_back = [&](const std::string& from, const std::string& to) -> Result<> {
    TRY(const auto waiting, stat_if_exists(server_, from));
    if (!waiting) return {};
    TRY(const auto taken, stat_if_exists(server_, to));
    return taken ? fail(Errc::exists) : server_.rename(from, to);
  };
  if (paths.respells) return put_back(paths.between, paths.from);
  if (!paths.target) return {};
  if (!paths.target->is(FileType::directory)) return put_back(paths.replaced, paths.to);
  TRY(const auto there, stat_if_exists(server_, paths.to));
  // It was empty, so nothing is lost if it cannot be made again.
  const auto made = there ? Result<>() : server_.make_directory(paths.to);
  return failed_with(made, Errc::unavailable) ? made : Result<>();
}

void Tree::record_rename(const PendingRename& rename, const RemoteStat& arrived) {
  File file = index_.find(rename.file).value();
  File to = index_.find(rename.to_directory).value();
  // Some servers give a renamed file a new stamp. A spooled file keeps its old one, so that a change on the
  // server is still noticed.
  if (file.is(FileType::regular) && !file.spooled && arrived.size == file.attributes.size)
    file.stamp = arrived.stamp;
  const auto replaced = index_.child(to.id(), rename.to_name);
  index_.transaction([&] {
    index_.set_present(file.id());
    if (replaced) index_.erase_tree(replaced->id());
    forget_missing(to, rename.to_name);
    index_.mark_outdated(file);
    touch_directory(to);
    File from = index_.find(file.parent).value();
    touch_directory(from);
    file.parent = to.id();
    file.name = rename.to_name;
    file.conflict = false;
    stamp_change(file);
    save(file);
    index_.set_pending_rename(std::nullopt);
  });
  if (replaced) spool_.discard(replaced->id());
}

std::optional<std::string> Tree::unsettled_rename() {
  const auto rename = index_.pending_rename();
  if (!undo_refused_ || !rename || !index_.find(rename->file) || !index_.find(rename->to_directory))
    return std::nullopt;
  const auto paths = paths_of(*rename);
  return fmt::format(
      "a failed rename cannot be undone, and holds up others; on the server, rename {} to {}, "
      "after giving another name to whatever has that one",
      printable(paths.respells ? paths.between : paths.replaced),
      printable(paths.respells ? paths.from : paths.to));
}

}  // namespace nas::share
