// Brings an index that was put back from an older copy up to date with the attribute files.

#include "nas_switch/backends/share/tree.hpp"

namespace nas::share {
namespace {

// The file's row with the attribute file's record applied, if that is newer. Every change raises a file's
// ctime and reaches the index first, so only an outdated index has the lower ctime. A spooled file whose copy
// is gone has been uploaded if its record's stamp is not that of the version from which the copy was made.
std::optional<File> updated(const File& old, const Records& records, const Spool& spool) {
  const auto found = records.find(old.id() == root_id ? "." : old.name);
  if (found == records.end() || !old.is(found->second.attributes.type)) return std::nullopt;
  const Record& record = found->second;
  const bool is_uploaded =
      old.spooled && record.attributes.ctime >= old.attributes.ctime && record.stamp != old.stamp &&
      (old.draft_stamp == 0 || old.draft_stamp == record.stamp) && !spool.holds(old.id());
  if (!is_uploaded && record.attributes.ctime <= old.attributes.ctime) return std::nullopt;
  // Another file has taken the name. Its record would hide that from has_lost_its_name().
  if (old.spooled && !is_uploaded && record.attributes.file_id != old.id()) return std::nullopt;
  File file = old;
  static_cast<Record&>(file) = record;
  file.attributes.file_id = old.id();
  file.made = old.made && record.attributes.file_id == old.id();
  if (is_uploaded) {
    file.spooled = false;
    file.server_size.reset();
    file.draft_stamp = 0;
  }
  // These stamps tell what the index has seen of the server.
  if (file.spooled || file.is(FileType::directory)) file.stamp = old.stamp;
  return file;
}

}  // namespace

// Runs once for each directory after a start, before anything in it is served or changed. Its ancestors come
// first, since its parent holds its own record.
Result<> Tree::take_newer_records(FileId id) {
  if (compared_with_records_.contains(id)) return {};
  const File directory = index_.find(id).value();
  if (id != root_id) ENSURE(take_newer_records(directory.parent));
  auto files = index_.children(id);
  std::ranges::move(index_.missing_children(id), std::back_inserter(files));
  if (id == root_id) files.push_back(directory);
  const auto records =
      files.empty() ? Result<Records>() : read_attribute_file(server_, index_.path_of(directory));
  if (failed_with(records, Errc::unavailable)) return fail(records.error());
  std::vector<File> changed;
  for (const auto& file : files) {
    if (!records) break;  // Then the index is all there is.
    auto newer = updated(file, *records, spool_);
    if (!newer) continue;
    index_was_old_ |= newer->attributes.ctime > file.attributes.ctime;
    changed.push_back(std::move(*newer));
  }
  if (!changed.empty()) {
    ENSURE(confirm_identity());
    index_.transaction([&] {
      for (const auto& file : changed) index_.put(file);
    });
  }
  for (const auto& file : index_.children(id)) {
    if (!file.spooled) continue;
    const auto is_lost = has_lost_its_name(file, records.value_or(Records()));
    if (failed_with(is_lost, Errc::unavailable)) return fail(is_lost.error());
    if (!is_lost.value_or(false)) continue;
    ENSURE(spool_.make_orphan(file.id()));
    index_.erase_tree(file.id());
  }
  compared_with_records_.insert(id);
  return {};
}

// A file that an earlier run left in the spool may have been uploaded and renamed since, if the state folder
// was rolled back. To upload it again would make a second file, and lead its handle to the wrong one of the
// two.
Result<bool> Tree::has_lost_its_name(const File& spooled, const Records& records) {
  if (index_.pending_rename()) return false;
  ENSURE(confirm_identity());
  const auto record = records.find(spooled.name);
  if (record != records.end() && record->second.attributes.file_id != spooled.id() &&
      record->second.attributes.ctime > spooled.attributes.ctime)
    return true;
  // The highest step of its path that the server lacks.
  std::optional<File> gone;
  for (auto step = spooled; step.id() != root_id; step = index_.find(step.parent).value()) {
    TRY(const auto seen, stat_if_exists(server_, index_.path_of(step)));
    if (seen) break;
    gone = step;
  }
  if (!gone) return false;
  const auto folder = index_.path_of(index_.find(gone->parent).value());
  if (gone->id() == spooled.id() || index_was_old_) return looks_unmounted(folder).map(std::logical_not());
  // A folder that somebody has deleted on the server is still on record there, and is made again.
  TRY(const auto beside, read_attribute_file(server_, folder));
  return !beside.empty() && !beside.contains(gone->name) && !index_.is_outdated(gone->parent);
}

}  // namespace nas::share
