#pragma once

#include <map>

#include "nas_switch/backends/pool/layout/object_id.hpp"
#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/requests.hpp"

// The metadata of a pool's objects, and its stored records. An object is a file or a directory. Its inode
// holds everything about it except a regular file's data, and is stored on a member as the file ID.card,
// which is why messages to admins call it a card. Nothing here does I/O.

namespace nas::pool {

// One name of an object: the directory that holds it, and the name in there.
struct Name {
  ObjectId directory;
  std::string name;
  bool operator==(const Name&) const = default;
};

// The owner, mode and ACL of an ancestor directory that not everybody may search. A lookup by whole path
// skips the ancestors, and checks these in their place.
struct TraversalCheck {
  Uid uid{};
  Gid gid{};
  Mode mode = 0;
  std::vector<AclEntry> acl;
  bool operator==(const TraversalCheck&) const = default;
};

// The path of an object's first name, and the permission checks on the way to it. It is kept only if keys are
// made from paths, and is empty if it is not known.
struct PathInfo {
  std::string path;
  std::vector<TraversalCheck> traversal_checks;
  bool operator==(const PathInfo&) const = default;
};

// An object that is being relocated has an inode on both members. The target's is `arriving`, and is valid
// only once the source's says `left` and has the same `relocation_id`.
enum class Presence : std::uint8_t { here, arriving, left };

struct Inode {
  Attributes attributes;  // Without links and sizes. A regular file's atime and mtime are those of its data.
  Acl acl;
  std::string link_target;
  std::optional<CreateVerifier> verifier;

  // The authoritative list of its names; directories are only an index of these. An object without a name has
  // been removed.
  std::vector<Name> names;
  bool contested = false;  // An unfinished rename may have given its first name to another object.
  PathInfo path_info;

  Presence presence = Presence::here;
  std::uint64_t relocation_id = 0;
  // The ctime of the data file just after it was created or relocated. While the data file still has it,
  // clients are shown the inode's own ctime, so that a relocation does not look like a change.
  Timestamp data_ctime;

  bool is(FileType type) const { return attributes.type == type; }
  bool has(const Name& name) const { return std::ranges::count(names, name) > 0; }
  void drop(const Name& name);

  // For a directory: the PathInfo of its entry `name`.
  PathInfo path_info_of(std::string_view name) const;

  bool operator==(const Inode&) const = default;
};

struct Child {
  ObjectId id;
  bool is_directory = false;
  bool operator==(const Child&) const = default;
};

// An entry of a directory. `holder` is the object that has the name. If there is a `claimant`, a change of
// the name is pending: the name is the claimant's if the claimant's inode lists it, and otherwise still the
// holder's. With neither, the name is free.
struct Slot {
  Cookie cookie{};
  std::optional<Child> holder;
  std::optional<Child> claimant;
  bool operator==(const Slot&) const = default;
};

// The entries of a directory, by name and by listing cookie.
class Slots {
 public:
  using Named = std::map<std::string, Slot, std::less<>>;

  Slots() = default;
  Slots(Slots&&) = default;
  Slots& operator=(Slots&&) = default;

  Slot at(std::string_view name) const;
  void set(const std::string& name, const Slot& slot);
  Cookie new_cookie() { return last_cookie_ = Cookie(raw(last_cookie_) + 1); }

  std::size_t size() const { return by_name_.size(); }
  std::uint32_t directories() const { return directories_; }
  const Named& all() const { return by_name_; }
  std::vector<std::pair<std::string, Slot>> page(Cookie after, std::size_t most) const;

 private:
  Named by_name_;
  std::map<Cookie, Named::const_iterator> by_cookie_;
  Cookie last_cookie_{2};
  std::uint32_t directories_ = 0;
};

// The state that results from replaying the records of an inode file.
struct Contents {
  Inode inode;
  Slots slots;
  // A size that a regular file's data is known to have reached durably. A shorter data file is damaged.
  Bytes least_size;

  // Sets a directory's entry. `time` becomes its mtime and ctime, unless the ctime is later already.
  void set(const std::string& name, const Slot& slot, Timestamp time);

  std::vector<std::string> records() const;
};

std::string record_of(const Inode& inode);
std::string record_of(const std::string& name, const Slot& slot, Timestamp time = {});

std::string record_of_least_size(Bytes size);

// An inode file that begins with this record is padded with zeros to one of a few odd sizes. The file is
// resized before it is written to, so a crash always leaves it at such a size. A file of any other size has
// therefore been truncated by something else.
std::string record_of_padding();
Bytes padded_size(Bytes content);

// An inode file as it was read from a member.
struct Replay {
  Contents contents;
  std::size_t records = 0;  // Zero if the file's creation never finished.
  // The file is known to be on stable storage up to here. The rest, `tail`, may have come from the member's
  // cache, so the next write sends it again.
  Bytes durable;
  std::string tail;

  // Where the remains of a record that a crash has torn begin and end.
  std::optional<Bytes> torn_at;
  Bytes torn_until;
  std::optional<Bytes> padded_to;  // Absent if an earlier release wrote the file without padding.
};

Result<Replay> replay(const Slice& file);

}  // namespace nas::pool
