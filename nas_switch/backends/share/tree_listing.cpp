// Merges a server's listing into the index. Servers hide and respell names, so a known file that a listing
// lacks is looked up by name before it counts as gone.

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/backends/share/tree.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {

struct Tree::Comparison {
  // A listed file that is not in the index, under another spelling of that name.
  auto unmatched_like(const std::string& name) {
    const auto spelling = spellings.find(spelling_key(name));
    return spelling == spellings.end() ? unmatched.end() : unmatched.find(spelling->second);
  }

  const File& directory;
  std::string path;
  Instant deadline;
  std::map<std::string, RemoteStat> unmatched;   // Listed, and not matched with a known file so far.
  std::map<std::string, std::string> spellings;  // Their names, by spelling_key().
  std::string left_out;
  std::vector<File> vanished, superseded, returned, changed, adopted;
};

Result<Listing> Tree::read_names(File& directory) {
  if (!compared_with_records_.contains(directory.id())) {
    ENSURE(take_newer_records(directory.id()));
    directory.attributes = index_.find(directory.id()).value().attributes;
  }
  const auto path = index_.path_of(directory);
  auto listing = server_.list(path);
  if (!failed_with(listing, Errc::unavailable)) ENSURE(confirm_identity());
  if (failed_with(listing, Errc::not_found)) {
    if (!holds_spooled(directory)) return fail(Errc::stale);
    listing = std::vector<RemoteStat>();
  }
  if (!listing) return fail(listing.error());

  Comparison found{directory, path, clock_.instant() + limits::share_long_step};
  for (const auto& seen : *listing) {
    if (!is_reserved(seen.name) && seen.name.size() <= limits::max_name_length)
      found.unmatched[seen.name] = seen;
  }
  ENSURE(compare_known(found));
  const bool has_unmatched = !directory.listed || !found.unmatched.empty();
  // An index that was put back from an older copy lacks hidden files that only the attribute file names.
  const bool may_lack_hidden = behaviour().hides_dot_names && !searched_for_hidden_.contains(directory.id());
  if (has_unmatched || may_lack_hidden) {
    const auto adopted = adopt_unmatched(found);
    if (has_unmatched || failed_with(adopted, Errc::unavailable)) ENSURE(adopted);
    if (may_lack_hidden) searched_for_hidden_.insert(directory.id());
  }

  const bool has_new_names = !found.vanished.empty() || !found.returned.empty() || !found.adopted.empty();
  if (directory.listed && !has_new_names && found.changed.empty())
    return Listing{std::move(*listing), found.left_out};
  index_.transaction([&] {
    for (const auto& file : found.superseded) index_.erase_tree(file.id());
    for (const auto& file : found.vanished) index_.set_missing(file, clock_.now());
    for (const auto& file : found.returned) index_.set_present(file.id());
    for (const auto& file : found.changed) index_.put(file);
    for (const auto& file :
         index_.missing_children(directory.id(), clock_.now() - limits::missing_file_memory))
      index_.erase_tree(file.id());
    for (auto& file : found.adopted) {
      if (index_.find(file.id())) file.attributes.file_id = new_file_id();  // Its directory is a copy.
      index_.put(file);
    }
    if (directory.listed && has_new_names) {
      stamp_change(directory);
      directory.attributes.mtime = directory.attributes.ctime;
    }
    directory.listed = true;
    index_.put(directory);
  });
  return Listing{std::move(*listing), found.left_out};
}

Result<> Tree::compare_known(Comparison& found) {
  struct Known {
    File file;
    bool is_missing = false;
    std::optional<RemoteStat> seen;
  };
  std::vector<Known> known;
  for (auto& file : index_.children(found.directory.id())) known.push_back({std::move(file)});
  for (auto& file : index_.missing_children(found.directory.id())) known.push_back({std::move(file), true});
  for (auto& one : known) {
    if (auto listed = found.unmatched.extract(one.file.name)) one.seen = std::move(listed.mapped());
  }
  for (const auto& [name, seen] : found.unmatched) found.spellings[spelling_key(name)] = name;

  for (auto& [file, is_missing, seen] : known) {
    const bool may_be_there =
        !is_missing || file.name.starts_with('.') || found.unmatched_like(file.name) != found.unmatched.end();
    if (!seen && may_be_there) {
      auto unlisted = find_unlisted(found, file);
      if (failed_with(unlisted, Errc::unavailable)) return fail(unlisted.error());
      if (!unlisted) continue;  // Nothing is known, so nothing changes.
      seen = std::move(*unlisted);
    }
    if (seen && is_same_kind(file, *seen)) {
      if (is_missing) found.returned.push_back(file);
      if (take_content(file, *seen)) found.changed.push_back(file);
    } else if (seen && !holds_spooled(file)) {
      found.superseded.push_back(file);
      found.unmatched[seen->name] = *seen;
    } else if (!is_missing && !holds_spooled(file)) {
      found.vanished.push_back(file);
    }
  }
  return {};
}

// Looks for a known file that the listing lacks. If the listing has it in another spelling, that entry is no
// longer treated as a new file.
Result<std::optional<RemoteStat>> Tree::find_unlisted(Comparison& found, const File& file) {
  auto twin = found.unmatched_like(file.name);
  std::optional<RemoteStat> seen;
  const bool has_twin = twin != found.unmatched.end();
  if (has_twin && behaviour().ignores_form && composed(twin->first) == composed(file.name)) {
    seen = twin->second;
  } else {
    // Time is up, and the next listing goes on from here. But a file that is listed in another spelling must
    // be matched now, or it would be adopted as a new file with the default owner.
    if (!has_twin && index_.find(file.id()) && clock_.instant() > found.deadline)
      return fail(Errc::cancelled);
    TRY(seen, stat_if_exists(server_, found.path + "/" + file.name));
    if (!seen) return seen;
  }
  // If no rule explains the spelling, the file is matched by its size, stamp and inode, unless the listed
  // name may be a link to it.
  if (!has_twin && !file.name.starts_with('.') && !server_.traits().shows_no_links) {
    twin = std::ranges::find_if(found.unmatched, [&](const auto& entry) {
      const RemoteStat& other = entry.second;
      return std::tie(other.is_directory, other.size, other.stamp, other.inode) ==
             std::tie(seen->is_directory, seen->size, seen->stamp, seen->inode);
    });
  }
  if (twin != found.unmatched.end()) {
    found.unmatched.erase(twin);
  } else {
    found.left_out = file.name;
  }
  seen->name = file.name;
  return seen;
}

// The attribute file has the names as clients gave them, also those that the listing hides or respells.
Result<> Tree::adopt_unmatched(Comparison& found) {
  TRY(const auto records, read_attribute_file(server_, found.path));
  std::set<std::string> taken;
  if (!records.empty()) {
    for (const auto& file : index_.children(found.directory.id())) taken.insert(spelling_key(file.name));
    for (const auto& file : index_.missing_children(found.directory.id()))
      taken.insert(spelling_key(file.name));
  }
  std::vector<File> unlisted;
  for (const auto& [name, record] : records) {
    if (auto listed = found.unmatched.extract(name)) {
      found.adopted.push_back(adopt(found.directory, listed.mapped(), records));
      taken.insert(spelling_key(name));
    } else if (name != "." && name != ".." && !name.empty() && !is_reserved(name) &&
               name.find('/') == name.npos) {
      unlisted.push_back({record, found.directory.id(), name});
    }
  }
  for (const auto& file : unlisted) {
    if (taken.contains(spelling_key(file.name))) continue;
    const auto seen = find_unlisted(found, file);
    if (failed_with(seen, Errc::unavailable)) return fail(seen.error());
    if (seen && *seen) found.adopted.push_back(adopt(found.directory, **seen, records));
  }
  for (const auto& [name, seen] : found.unmatched) found.adopted.push_back(adopt(found.directory, seen, {}));
  return {};
}

File Tree::adopt(const File& directory, const RemoteStat& seen, const Records& records) {
  const auto record = records.find(seen.name);
  const bool recorded = record != records.end() && is_same_kind(record->second, seen);
  File file{recorded ? record->second : first_record(seen), directory.id(), seen.name};
  take_content(file, seen);
  return file;
}

// For a file that is found by its name, but not listed.
Result<File> Tree::adopt_hidden(File& directory, const RemoteStat& seen) {
  const auto known = behaviour();
  // Otherwise it is a link, or another spelling of a listed name.
  const bool may_be_hidden = known.hides_dot_names || (!known.probed && !server_.traits().shows_no_links);
  if (!seen.name.starts_with('.') || !may_be_hidden) return fail(Errc::not_found);
  const auto key = spelling_key(seen.name);
  if (!known.probed || known.ignores_case || known.ignores_form) {
    for (const auto& file : index_.children(directory.id()))
      if (spelling_key(file.name) == key) return fail(Errc::not_found);
  }
  TRY(const auto records, read_attribute_file(server_, index_.path_of(directory)));
  auto file = adopt(directory, seen, records);
  if (index_.find(file.id())) file.attributes.file_id = new_file_id();
  index_.transaction([&] {
    forget_missing(directory, file.name);
    index_.put(file);
    stamp_change(directory);
    directory.attributes.mtime = directory.attributes.ctime;
    index_.put(directory);
  });
  return file;
}

}  // namespace nas::share
