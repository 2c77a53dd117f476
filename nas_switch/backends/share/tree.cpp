#include "nas_switch/backends/share/tree.hpp"

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

// A directory's stamp after a change of our own, which is no reason to list it again.
constexpr std::uint64_t any_stamp = 0;

}  // namespace

FileId new_file_id() { return FileId{(random_number() >> 1) | 2}; }

Tree::Tree(const Clock& clock, Server& server, Index index, Spool spool, Owner default_owner,
           bool declared_no_links)
    : clock_(clock),
      server_(server),
      index_(std::move(index)),
      spool_(std::move(spool)),
      default_owner_(default_owner),
      examiner_(clock_, server_, index_, probe_, declared_no_links) {}

Record Tree::first_record(const RemoteStat& seen) const {
  return {{.type = seen.is_directory ? FileType::directory : FileType::regular,
           .mode = seen.is_directory ? 0755U : 0644U,
           .uid = default_owner_.uid,
           .gid = default_owner_.gid,
           .size = seen.size,
           .used = seen.size,
           .file_id = new_file_id(),
           .atime = seen.mtime,
           .mtime = seen.mtime,
           .ctime = seen.mtime},
          seen.stamp};
}

bool Tree::differs_from_default(const File& file) const {
  const auto usual = first_record({.is_directory = file.is(FileType::directory)}).attributes;
  const auto& own = file.attributes;
  return file.made || std::tie(own.type, own.mode, own.uid, own.gid) !=
                          std::tie(usual.type, usual.mode, usual.uid, usual.gid);
}

// True if somebody has changed the content on the server.
bool Tree::take_content(File& file, const RemoteStat& seen) const {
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

Result<> Tree::prepare() {
  confirmed_in_this_job_ = false;
  if (!index_.find(root_id)) ENSURE(learn_root());
  if (!identity_confirmed_) ENSURE(confirm_identity());
  const auto rename = index_.pending_rename();
  if (!rename) return {};
  ENSURE(confirm_identity());
  const auto settled = settle_rename(*rename, false);
  if (failed_with(settled, Errc::unavailable)) return fail(settled.error());
  return {};
}

Result<> Tree::confirm_identity() {
  if (confirmed_in_this_job_) return {};
  identity_confirmed_ = false;
  ENSURE(identity_.check());
  identity_confirmed_ = confirmed_in_this_job_ = true;
  return {};
}

Result<> Tree::probe(const File& directory) {
  ENSURE(confirm_identity());
  return probe_.run(index_.path_of(directory));
}

Result<> Tree::learn_root() {
  TRY(const auto seen, server_.stat(""));
  TRY(const auto records, read_attribute_file(server_, ""));
  const auto own = records.find(".");
  File root{own == records.end() ? first_record(seen) : own->second};
  root.attributes.file_id = root_id;
  root.attributes.type = FileType::directory;
  index_.transaction([&] {
    index_.put(root);
    index_.set_restoring(!records.empty());
  });
  // The names in the root are what a share without a marker is first recognised by.
  if (const auto read = read_names(root); failed_with(read, Errc::unavailable)) return fail(read.error());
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
      if (read.error().code == Errc::unavailable) return fail(read.error());
      directory->listed = true;
      index_.put(*directory);
    }
  }
  return {};
}

Result<File> Tree::from_index(FileId id) {
  ENSURE(restore_index(id));
  auto file = index_.find(id);
  if (!file) return fail(Errc::stale);
  if (const auto holder = id == root_id ? id : file->parent; !compared_with_records_.contains(holder)) {
    ENSURE(take_newer_records(holder));
    file = index_.find(id);
    if (!file) return fail(Errc::stale);
  }
  // A crash may have come between a write and its record. A file whose copy is gone can still be deleted or
  // written anew.
  if (file->spooled && spool_.holds(id)) {
    TRY(file->attributes.size, spool_.size(id));
    file->attributes.used = file->attributes.size;
  }
  return std::move(*file);
}

Result<File> Tree::current(FileId id) {
  TRY(auto file, from_index(id));
  if (file.spooled) return file;
  TRY(const auto seen, stat_if_exists(server_, index_.path_of(file)));
  if (!seen || !is_same_kind(file, *seen)) {
    ENSURE(confirm_identity());  // An unmounted share must not make its files look deleted.
    if (holds_spooled(file)) return file;
    return fail(Errc::stale);
  }
  if (const auto missing = index_.missing_on_path(file); !missing.empty()) {
    ENSURE(confirm_identity());
    for (const auto returned : missing) index_.set_present(returned);
    file = index_.find(id).value();
  }
  if (take_content(file, *seen)) {
    ENSURE(confirm_identity());
    save(file);
  }
  if (file.is(FileType::directory) && file.listed && file.stamp != seen->stamp) {
    if (file.stamp != any_stamp) ENSURE(read_names(file));
    file.stamp = seen->stamp;
    index_.put(file);
  }
  return file;
}

Result<File> Tree::child(File& directory, const std::string& name) {
  std::optional<RemoteStat> seen;
  if (const auto known = index_.child(directory.id(), name)) {
    auto file = current(known->id());
    if (!failed_with(file, Errc::stale)) return file;
  } else {
    TRY(seen, stat_if_exists(server_, index_.path_of(directory) + "/" + name));
    ENSURE(confirm_identity());
    if (!seen) return fail(Errc::not_found);
  }
  ENSURE(read_names(directory));
  if (auto file = index_.child(directory.id(), name)) return std::move(*file);
  if (!seen) return fail(Errc::not_found);
  seen->name = name;
  return adopt_hidden(directory, *seen);
}

Result<op::ExamineListing::Reply> Tree::examine(File& directory) {
  ENSURE(probe(directory));
  TRY(const auto listing, read_names(directory));
  TRY(auto reply, examiner_.examine(directory, listing));
  if (reply.obstacle.empty()) {
    TRY(reply.obstacle, examiner_.link_above(directory));
  }
  return reply;
}

bool Tree::holds_spooled(const File& file) {
  if (!file.is(FileType::directory)) return file.spooled;
  return std::ranges::any_of(index_.spooled(),
                             [&](const File& one) { return index_.is_within(one, file.id()); });
}

void Tree::save(const File& file) {
  index_.transaction([&] {
    index_.put(file);
    index_.mark_outdated(file);
  });
}

void Tree::touch_directory(File& directory) {
  stamp_change(directory);
  directory.attributes.mtime = directory.attributes.ctime;
  directory.stamp = any_stamp;
  index_.put(directory);
  index_.mark_outdated(directory);
}

Result<bool> Tree::looks_unmounted(const std::string& folder) {
  TRY(const auto listing, server_.list(folder));
  TRY(const auto attribute_file,
      stat_if_exists(server_, folder + "/" + reserved_name(ReservedName::attribute_file)));
  return listing.empty() && !attribute_file;
}

Result<> Tree::restore_parents(const File& file) {
  if (file.parent == root_id) return {};
  const File parent = index_.find(file.parent).value();
  const auto path = index_.path_of(parent);
  TRY(const auto seen, stat_if_exists(server_, path));
  if (!seen) return restore_parents(parent).and_then([&] { return server_.make_directory(path); });
  TRY(const bool is_bare, looks_unmounted(path));
  if (!is_bare) return {};
  // What is written to a bare mount point is hidden when the disk is back.
  return fail(
      Errc::io,
      "the server shows " + printable(path) +
          " empty, as if its disk were not mounted; mount that, or else put any file into the folder");
}

}  // namespace nas::share
