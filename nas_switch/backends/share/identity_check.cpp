#include "nas_switch/backends/share/identity_check.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/base/hash.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

constexpr std::string_view marker_text = "nas-switch recognises this share by the name of this file.\n";

// A path that the server refuses to show is no evidence for anything.
Result<std::optional<RemoteStat>> stat_if_shown(Server& server, const std::string& path) {
  auto seen = stat_if_exists(server, path);
  if (!seen && seen.error().code != Errc::unavailable) return std::nullopt;
  return seen;
}

}  // namespace

std::string IdentityCheck::marker() {
  if (index_.fact(Fact::share_id) == 0) index_.set_fact(Fact::share_id, random_number() | 1);
  return reserved_name(ReservedName::marker, FileId{index_.fact(Fact::share_id)});
}

Result<> IdentityCheck::check() {
  const bool is_marked = index_.fact(Fact::marked) != 0;
  if (is_marked) {
    TRY(const bool is_there, has_marker());
    if (is_there) return {};
  }
  TRY(const auto root, server_.stat(""));
  TRY(const bool recognised, is_recognised(root, is_marked));
  if (!recognised) {
    TRY(const bool blank, is_blank());
    return fail(
        Errc::unavailable,
        fmt::format("the share {}; mount its disk on the server, or correct the URL. To have it served as "
                    "it is now, make an empty file named {} in its top folder",
                    blank ? "is empty" : "is not the one that this switch has served", marker()));
  }
  index_.transaction([&] {
    index_.set_fact(Fact::marked, 0);
    index_.set_fact(Fact::root_stamp, root.stamp);
    index_.set_fact(Fact::root_inode, root.inode);
  });
  if (is_marked) marking_tried_.reset();
  return mark();
}

// On WebDAV the marker is read, since a server may answer PROPFIND from a cache that has not noticed that the
// disk has gone.
Result<bool> IdentityCheck::has_marker() {
  const auto path = "/" + marker();
  const bool reads = !server_.traits().writes_in_place;
  if (reads) {
    const auto read = server_.read(path, 0_B, Bytes(marker_text.size()));
    if (read) return true;
    if (failed_with(read, Errc::unavailable)) ENSURE(server_.stat(""));
  }
  TRY(const auto seen, stat_if_shown(server_, path));
  if (!seen || !reads) return seen.has_value();
  if (server_.read(path, 0_B, Bytes(marker_text.size()))) return true;
  return fail(
      Errc::unavailable,
      fmt::format("the server lists {}, but cannot read it; see that the share's disk is mounted", marker()));
}

Result<> IdentityCheck::mark() {
  if (marking_tried_ && clock_.instant() - *marking_tried_ < limits::share_marking_pause) return {};
  const auto path = "/" + marker();
  auto made = server_.put(path, Bytes(marker_text.size()), [](Bytes offset) -> Result<std::string> {
    return std::string(marker_text.substr(offset.count()));
  });
  if (failed_with(made, Errc::unavailable)) return made;
  TRY(const auto seen, stat_if_shown(server_, path));
  marking_tried_ = clock_.instant();
  if (seen) index_.set_fact(Fact::marked, 1);
  return {};
}

Result<bool> IdentityCheck::is_recognised(const RemoteStat& root, bool was_marked) {
  const auto sample = index_.sample(limits::share_identity_sample);
  if (sample.empty()) {
    // The index has no files that could be confused with others, but clients' next writes must not land on an
    // empty mount point.
    if (!was_marked) return true;
    TRY(const bool blank, is_blank());
    return !blank;
  }
  if (!was_marked) {
    TRY(const bool resembles, resembles_index(root, sample));
    if (resembles) return true;
    TRY(const auto accepted, stat_if_shown(server_, "/" + marker()));
    if (accepted) return true;
  }
  return has_own_attribute_file();
}

// Ids are random, so an attribute file with an id that the index knows proves the share's identity. The file
// with that id must be there too, since an attribute file that was being written when the disk went lands on
// the empty mount point.
Result<bool> IdentityCheck::has_own_attribute_file() {
  const auto records = read_attribute_file(server_, "");
  if (failed_with(records, Errc::unavailable)) return fail(records.error());
  std::size_t tried = 0;
  for (const auto& [name, record] : records.value_or(Records())) {
    const auto id = record.attributes.file_id;
    if (id == root_id || !index_.find(id)) continue;
    TRY(const auto seen, stat_if_shown(server_, "/" + name));
    if (seen && is_same_kind(record, *seen)) return true;
    if (++tried == limits::share_identity_sample) break;
  }
  return false;
}

Result<bool> IdentityCheck::is_blank() {
  const auto listing = server_.list("");
  if (failed_with(listing, Errc::unavailable)) return fail(listing.error());
  return listing && std::ranges::all_of(*listing, is_reserved, &RemoteStat::name);
}

Result<bool> IdentityCheck::resembles_index(const RemoteStat& root, const std::vector<File>& sample) {
  std::size_t present = 0, changed = 0;
  for (const auto& file : sample) {
    TRY(const auto seen, stat_if_shown(server_, index_.path_of(file)));
    if (!seen || !is_same_kind(file, *seen)) continue;
    ++present;
    if (!file.is(FileType::regular)) continue;
    if (seen->stamp == file.stamp && (file.spooled || seen->size == file.attributes.size)) return true;
    ++changed;
  }
  // A share that took an attribute file in its root is known by that file.
  if (index_.is_root_written()) return false;
  const auto inode = index_.fact(Fact::root_inode);
  if ((inode != 0 && inode != root.inode) || changed >= limits::share_changes_of_a_swap) return false;
  if (2 * present >= sample.size()) return true;
  // Otherwise the known files may just have been deleted, deep in a root that nobody has touched.
  if (root.stamp != index_.fact(Fact::root_stamp)) return false;
  TRY(const bool blank, is_blank());
  return !blank;
}

}  // namespace nas::share
