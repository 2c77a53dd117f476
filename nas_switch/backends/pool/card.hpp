#pragma once

#include <map>

#include "nas_switch/backends/pool/layout/object_id.hpp"
#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/requests.hpp"

// Every object has a card: all that there is to know of it but a regular file's bytes. No I/O.

namespace nas::pool {

struct Name {
  ObjectId directory;
  std::string name;
  bool operator==(const Name&) const = default;
};

// A directory above an object that not everybody may search.
struct Guard {
  Uid uid{};
  Gid gid{};
  Mode mode = 0;
  std::vector<AclEntry> acl;
  bool operator==(const Guard&) const = default;
};

// With direct keys: how an object is reached by its first name. Empty where that is not known.
struct Lineage {
  std::string path;
  std::vector<Guard> guards;
  bool operator==(const Lineage&) const = default;
};

// While an object moves it has two cards. One that is `arriving` counts only if one that has `left` bears
// the same ticket.
enum class Presence : std::uint8_t { here, arriving, left };

struct Card {
  Attributes attributes;  // Without links and sizes. A regular file's atime and mtime are those of its data.
  Acl acl;
  std::string link_target;
  std::optional<CreateVerifier> verifier;

  // The truth about names, which directories only index. An object with none is gone.
  std::vector<Name> names;
  bool contested = false;  // A rename may have given its first name to another.
  Lineage lineage;

  Presence presence = Presence::here;
  std::uint64_t ticket = 0;
  Timestamp copied;  // The ctime that its last move left on its data, which is no change to show.

  bool is(FileType type) const { return attributes.type == type; }
  bool has(const Name& name) const { return std::ranges::count(names, name) > 0; }
  void drop(const Name& name);

  // Of what has this name in this directory.
  Lineage lineage_of(std::string_view name) const;

  bool operator==(const Card&) const = default;
};

struct Child {
  ObjectId id;
  bool is_directory = false;
  bool operator==(const Child&) const = default;
};

// A name in a directory. With a claimant it is in doubt: it is the claimant's if that one's card lists it,
// and else the holder's. With neither it is free.
struct Slot {
  Cookie cookie{};
  std::optional<Child> holder;
  std::optional<Child> claimant;
  bool operator==(const Slot&) const = default;
};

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

// What the records in a card's file add up to.
struct Contents {
  Card card;
  Slots slots;
  Bytes least_size;  // A regular file's data is known to have been this long. Less is damage.

  // `time` becomes the directory's mtime and ctime, unless it is older than the latter.
  void set(const std::string& name, const Slot& slot, Timestamp time);

  std::vector<std::string> records() const;
};

std::string record_of(const Card& card);
std::string record_of(const std::string& name, const Slot& slot, Timestamp time = {});

std::string record_of_least_size(Bytes size);

// A card's file that begins with this record is padded with zeros, to one of a few odd sizes. It is resized
// before it is written to, so a crash leaves it at such a size, and one of any other size has been cut short.
std::string record_of_padding();
Bytes padded_size(Bytes content);

struct Replay {
  Contents contents;
  std::size_t records = 0;  // None if its creation never finished.
  Bytes durable;  // What follows may have been read from the member's memory, so the next write repeats it.
  std::string tail;
  std::optional<Bytes> torn_at;
  Bytes torn_until;
  std::optional<Bytes> padded_to;  // Absent for a card from before there was padding.
};

Result<Replay> replay(const Slice& file);

}  // namespace nas::pool
