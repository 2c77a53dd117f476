#include "nas_switch/backends/share/tree.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

// A directory's stamp after a change of our own, which is no reason to list it again.
constexpr std::uint64_t any_stamp = 0;

std::string attribute_file_in(const std::string& directory) {
  return fmt::format("{}/{}", directory, attribute_file_name);
}

bool is_same_kind(const Record& record, const Sighting& seen) {
  if (record.attributes.is_directory() || seen.is_directory)
    return record.attributes.is_directory() == seen.is_directory;
  return record.attributes.type == FileType::regular || seen.size == 0_B;
}

// Gives sightings the spelling of known files that the listing has only in another case.
void respell(std::vector<Sighting>& listing, const std::vector<File>& known) {
  std::set<std::string> names;
  for (const auto& file : known) names.insert(file.name);
  std::map<std::string, Sighting*> strangers;
  for (auto& seen : listing) {
    if (names.erase(seen.name) == 0) strangers[folded(seen.name)] = &seen;
  }
  for (const auto& name : names) {
    if (const auto stranger = strangers.find(folded(name)); stranger != strangers.end())
      stranger->second->name = name;
  }
}

Record first_record(const Sighting& seen, Owner owner) {
  return {{.type = seen.is_directory ? FileType::directory : FileType::regular,
           .mode = seen.is_directory ? 0755U : 0644U,
           .uid = owner.uid,
           .gid = owner.gid,
           .size = seen.size,
           .used = seen.size,
           .file_id = new_file_id(),
           .atime = seen.mtime,
           .mtime = seen.mtime,
           .ctime = seen.mtime},
          seen.stamp};
}

}  // namespace

FileId new_file_id() { return FileId{(random_number() >> 1) | 2}; }

// True if somebody has changed the content on the server.
bool Tree::take_content(File& file, const Sighting& seen) const {
  if (!file.is(FileType::regular) || file.spooled) return false;
  if (file.stamp == seen.stamp && file.attributes.size == seen.size) return false;
  file.stamp = seen.stamp;
  file.attributes.size = file.attributes.used = seen.size;
  // The server's clock may be too coarse to show the change, and clients go by the mtime.
  file.attributes.mtime = seen.mtime == file.attributes.mtime ? seen.mtime + Duration(1) : seen.mtime;
  stamp_change(file);
  return true;
}

void Tree::stamp_change(File& file) const {
  file.attributes.ctime = std::max(clock_.now(), file.attributes.ctime + Duration(1));
}

Tree::Tree(const Clock& clock, Server& server, Index index, Spool spool, Owner stranger)
    : clock_(clock),
      server_(server),
      index_(std::move(index)),
      spool_(std::move(spool)),
      stranger_(stranger) {}

Result<> Tree::prepare() {
  if (!index_.find(root_id)) ENSURE(learn_root());
  const auto rename = index_.pending_rename();
  if (!rename) return {};
  const auto finished = finish_rename(*rename);
  return failed_with(finished, Errc::unavailable) ? finished : Result<>();
}

Result<> Tree::learn_root() {
  TRY(const auto seen, server_.look(""));
  TRY(const auto records, read_attribute_file(""));
  const auto own = records.find(".");
  File root{own == records.end() ? first_record(seen, stranger_) : own->second};
  root.attributes.file_id = root_id;
  root.attributes.type = FileType::directory;
  index_.transaction([&] {
    index_.put(root);
    index_.set_restoring(!records.empty());
  });
  return {};
}

Result<> Tree::restore_index(FileId wanted) {
  const auto deadline = clock_.instant() + limits::share_long_step;
  while (index_.is_restoring() && !index_.find(wanted)) {
    if (clock_.instant() > deadline) return fail(Errc::unavailable);
    auto directory = index_.unlisted_directory();
    if (!directory) {
      index_.set_restoring(false);
    } else if (const auto read = read_names(*directory); !read) {
      if (read.error().code == Errc::unavailable) return read;
      directory->listed = true;
      index_.put(*directory);
    }
  }
  return {};
}

Result<File> Tree::recall(FileId id) {
  ENSURE(restore_index(id));
  auto file = index_.find(id);
  if (!file) return fail(Errc::stale);
  if (file->spooled) {  // A crash may have come between a write and its record.
    TRY(file->attributes.size, spool_.size(id));
    file->attributes.used = file->attributes.size;
  }
  return std::move(*file);
}

Result<File> Tree::current(FileId id) {
  TRY(auto file, recall(id));
  if (file.spooled) return file;
  TRY(const auto seen, look_for(server_, index_.path_of(file)));
  if (!seen || !is_same_kind(file, *seen)) {
    if (holds_spooled(file)) return file;
    ENSURE(server_.look(""));  // A share that is away is no reason to give up its files.
    return fail(Errc::stale);
  }
  if (take_content(file, *seen)) save(file);
  if (file.is(FileType::directory) && file.listed && file.stamp != seen->stamp) {
    if (file.stamp != any_stamp) ENSURE(read_names(file));
    file.stamp = seen->stamp;
    index_.put(file);
  }
  return file;
}

Result<File> Tree::child(File& directory, const std::string& name) {
  const auto known = index_.child(directory.id(), name);
  if (known) {
    auto file = current(known->id());
    if (!failed_with(file, Errc::stale)) return file;
  } else {
    TRY(const auto seen, look_for(server_, index_.path_of(directory) + "/" + name));
    if (!seen) return fail(Errc::not_found);
  }
  ENSURE(read_names(directory));
  if (auto file = index_.child(directory.id(), name)) return std::move(*file);
  return fail(Errc::not_found);
}

bool Tree::holds_spooled(const File& file) {
  if (!file.is(FileType::directory)) return file.spooled;
  return std::ranges::any_of(index_.spooled(),
                             [&](const File& one) { return index_.is_within(one, file.id()); });
}

Result<Records> Tree::read_attribute_file(const std::string& directory) {
  const auto path = attribute_file_in(directory);
  TRY(const auto seen, look_for(server_, path));
  if (!seen) return Records();
  TRY(const auto text, server_.read(path, 0_B, std::clamp(seen->size, 1_B, limits::max_share_listing)));
  auto records = decode_attribute_file(text);
  if (!records) return fail(records.error(), printable(path));
  return records;
}

File Tree::adopt(const File& directory, const Sighting& seen, const Records& records) {
  const auto record = records.find(seen.name);
  const bool recorded = record != records.end() && is_same_kind(record->second, seen);
  File file{recorded ? record->second : first_record(seen, stranger_), directory.id(), seen.name};
  if (index_.find(file.id())) file.attributes.file_id = new_file_id();  // Its directory is a copy.
  take_content(file, seen);
  return file;
}

Result<> Tree::read_names(File& directory) {
  const auto path = index_.path_of(directory);
  auto listing = server_.list(path);
  if (failed_with(listing, Errc::not_found)) {
    ENSURE(server_.look(""));
    if (!holds_spooled(directory)) return fail(Errc::stale);
    listing = std::vector<Sighting>();
  }
  if (!listing) return fail(listing.error());
  // A server that ignores case may keep a name's earlier spelling through a rename, or for a new file.
  auto known = index_.children(directory.id());
  if (server_.traits().ignores_case) respell(*listing, known);
  std::map<std::string, Sighting> unknown;
  for (auto& seen : *listing)
    if (!is_reserved(seen.name) && seen.name.size() <= limits::max_name_length) unknown[seen.name] = seen;

  std::vector<File> gone, changed;
  for (auto& file : known) {
    const auto seen = unknown.find(file.name);
    const bool is_there = seen != unknown.end() && is_same_kind(file, seen->second);
    if (!is_there && !holds_spooled(file)) {
      gone.push_back(file);
      continue;
    }
    if (is_there && take_content(file, seen->second)) changed.push_back(file);
    unknown.erase(file.name);
  }
  if (directory.listed && gone.empty() && changed.empty() && unknown.empty()) return {};

  TRY(const auto records, unknown.empty() ? Records() : read_attribute_file(path));
  index_.transaction([&] {
    for (const auto& file : gone) {
      index_.erase_tree(file.id());
      index_.mark_outdated(file);
    }
    for (const auto& file : changed) index_.put(file);
    for (const auto& [name, seen] : unknown) index_.put(adopt(directory, seen, records));
    if (directory.listed && (!gone.empty() || !unknown.empty())) {
      stamp_change(directory);
      directory.attributes.mtime = directory.attributes.ctime;
    }
    directory.listed = true;
    index_.put(directory);
  });
  return {};
}

void Tree::save(const File& file) {
  index_.transaction([&] {
    index_.put(file);
    index_.mark_outdated(file);
  });
}

void Tree::note_new_names(File& directory) {
  stamp_change(directory);
  directory.attributes.mtime = directory.attributes.ctime;
  directory.stamp = any_stamp;
  index_.put(directory);
  index_.mark_outdated(directory);
}

// The record comes first, so that no crash leaves the file without its owner. One without a file does no
// harm.
Result<> Tree::add(File& directory, File& file) {
  const auto path = index_.path_of(file);
  TRY(const auto twin, look_for(server_, path));
  if (twin) return fail(Errc::exists);
  index_.transaction([&] {
    index_.put(file);
    index_.mark_outdated(file);
    note_new_names(directory);
  });
  const auto made = file.is(FileType::directory) ? server_.make_directory(path) : server_.make_file(path);
  if (!made && made.error().code != Errc::unavailable) index_.erase_tree(file.id());
  ENSURE(made);
  if (!file.is(FileType::regular)) return {};
  TRY(const auto seen, server_.look(path));
  file.stamp = seen.stamp;
  index_.put(file);
  return {};
}

Result<std::vector<Sighting>> Tree::require_empty(const File& directory) {
  TRY(auto listing, server_.list(index_.path_of(directory)));
  const bool is_empty = std::ranges::all_of(
      listing, [](const Sighting& seen) { return is_reserved(seen.name) && !seen.is_directory; });
  if (!is_empty || holds_spooled(directory)) return fail(Errc::not_empty);
  return listing;
}

Result<> Tree::remove_from_server(const File& file) {
  const auto path = index_.path_of(file);
  if (!file.is(FileType::directory)) return server_.remove_file(path);
  TRY(const auto own_files, require_empty(file));
  for (const auto& seen : own_files) ENSURE(server_.remove_file(path + "/" + seen.name));
  return server_.remove_directory(path);
}

Result<> Tree::remove(File& directory, const File& file) {
  if (const auto removed = remove_from_server(file); !failed_with(removed, Errc::not_found)) ENSURE(removed);
  index_.transaction([&] {
    index_.erase_tree(file.id());
    index_.mark_outdated(file);
    note_new_names(directory);
  });
  spool_.discard(file.id());
  return {};
}

// It is written down first, since a file that changed its path unrecorded would lose its identity.
Result<> Tree::rename(const PendingRename& rename) {
  index_.set_pending_rename(rename);
  return finish_rename(rename);
}

// May be repeated.
Result<> Tree::rename_on_server(const File& file, const File& directory, const std::string& name) {
  const auto from = index_.path_of(file);
  TRY(const auto seen, look_for(server_, from));
  if (!seen) return server_.look("").map([](const Sighting&) {});
  if (const auto replaced = index_.child(directory.id(), name); replaced && replaced->is(FileType::directory))
    if (const auto removed = remove_from_server(*replaced); !failed_with(removed, Errc::not_found))
      ENSURE(removed);
  return server_.rename(from, index_.path_of(directory) + "/" + name);
}

Result<> Tree::finish_rename(const PendingRename& rename) {
  File file = index_.find(rename.file).value();
  File to = index_.find(rename.to_directory).value();
  if (const auto renamed = rename_on_server(file, to, rename.to_name); !renamed) {
    if (renamed.error().code != Errc::unavailable) index_.set_pending_rename(std::nullopt);
    return renamed;
  }
  // Some servers give a renamed file a new stamp.
  const auto seen = server_.look(index_.path_of(to) + "/" + rename.to_name);
  if (seen && file.is(FileType::regular) && seen->size == file.attributes.size) file.stamp = seen->stamp;

  const auto replaced = index_.child(to.id(), rename.to_name);
  index_.transaction([&] {
    if (replaced) index_.erase_tree(replaced->id());
    index_.mark_outdated(file);
    note_new_names(to);
    File from = index_.find(file.parent).value();
    note_new_names(from);
    file.parent = to.id();
    file.name = rename.to_name;
    stamp_change(file);
    index_.put(file);
    index_.mark_outdated(file);
    index_.set_pending_rename(std::nullopt);
  });
  if (replaced) spool_.discard(replaced->id());
  return {};
}

Result<> Tree::write_attribute_file(FileId id) {
  auto directory = index_.find(id);
  // The old file may have records that the index has yet to take over.
  const auto read = directory ? read_names(*directory) : fail(Errc::stale);
  if (!failed_with(read, Errc::stale)) {
    ENSURE(read);
    Records records;
    if (id == root_id) records["."] = static_cast<const Record&>(*directory);
    for (const auto& file : index_.children(id)) records[file.name] = static_cast<const Record&>(file);
    const auto text = encode_attribute_file(records);
    const auto path = attribute_file_in(index_.path_of(*directory));
    ENSURE(server_.put(path + ".new", Bytes(text.size()), [&](Bytes offset) -> Result<std::string> {
      return text.substr(offset.count(), limits::max_transfer.count());
    }));
    ENSURE(server_.rename(path + ".new", path));
  }
  index_.mark_current(id);
  return {};
}

Result<bool> Tree::ignores_case() {
  if (server_.traits().ignores_case) return true;
  if (ignores_case_) return *ignores_case_;
  auto path = attribute_file_in("");
  TRY(const auto there, look_for(server_, path));
  if (const auto written = there ? Result<>() : write_attribute_file(root_id); !written) {
    if (written.error().code == Errc::unavailable) return fail(written.error());
    return true;  // The careful answer, for a server that cannot be tried.
  }
  path.back() = 'S';
  TRY(const auto twin, look_for(server_, path));
  return ignores_case_.emplace(twin.has_value());
}

Result<> Tree::restore_parents(const File& file) {
  if (file.parent == root_id) return {};
  const File parent = index_.find(file.parent).value();
  const auto path = index_.path_of(parent);
  TRY(const auto seen, look_for(server_, path));
  if (seen) return {};
  ENSURE(restore_parents(parent));
  return server_.make_directory(path);
}

}  // namespace nas::share
