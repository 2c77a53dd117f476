#pragma once

#include <string>
#include <vector>

#include "nas_switch/base/slice.hpp"
#include "nas_switch/fs/attributes.hpp"
#include "nas_switch/fs/handle.hpp"

// The requests that a FileSystem answers, with RFC 1813's meaning unless a comment says otherwise.
// Names are raw bytes. Every change but an unstable Write is durable when it is answered.

namespace nas {

enum class Cookie : std::uint64_t { start = 0 };
enum class ListingVerifier : std::uint64_t {};
enum class WriteVerifier : std::uint64_t {};  // Changes whenever unstable data may have been lost.
enum class CreateVerifier : std::uint64_t {};

enum class Stability : std::uint8_t { unstable, data, file };

// Bits of CheckAccess, with RFC 1813's values.
namespace may {
inline constexpr std::uint32_t read = 1, lookup = 2, modify = 4, extend = 8, remove = 16, execute = 32;
}

struct Entry {
  Handle handle;
  Attributes attributes;
};

// The file that a name must have for a change of that name to go ahead. The namespace checks it and makes the
// change as one step, or fails with Errc::guard_failed. Drivers never see one.
struct Precondition {
  std::optional<FileId> file;  // Absent if the name must be free.
  std::optional<Bytes> size;   // This and `mtime` are compared if they are given.
  std::optional<Timestamp> mtime;
};

struct Created {
  Entry entry;
  WccData directory;
};

namespace op {

struct GetRoot {
  using Reply = Handle;
};

struct GetAttributes {
  using Reply = Attributes;
  Handle file;
};

struct SetAttributes {
  using Reply = WccData;
  Handle file;
  NewAttributes changes;
  std::optional<Timestamp> only_if_ctime;
};

// "." and ".." are names too; the root is its own parent.
struct Lookup {
  struct Reply {
    Entry entry;
    std::optional<Attributes> directory;
  };
  Handle directory;
  std::string name;
};

struct CheckAccess {
  struct Reply {
    std::uint32_t granted = 0;
    std::optional<Attributes> attributes;
  };
  Handle file;
  std::uint32_t wanted = 0;
};

struct ReadLink {
  struct Reply {
    std::string target;
    std::optional<Attributes> attributes;
  };
  Handle file;
};

// May return less than was asked for, even before the end.
struct Read {
  struct Reply {
    Slice data;
    bool end_of_file = false;
    std::optional<Attributes> attributes;
  };
  Handle file;
  Bytes offset;
  Bytes length;
};

// The first offset at or after `offset` that may hold data, or Bytes::max() if only a hole is left.
// A backend that cannot see holes answers `offset`.
struct FindData {
  using Reply = Bytes;
  Handle file;
  Bytes offset;
};

// May write less than was given.
struct Write {
  struct Reply {
    Bytes written;
    Stability stability = Stability::unstable;
    WriteVerifier verifier{};
    WccData file;
  };
  Handle file;
  Bytes offset;
  Slice data;
  Stability stability = Stability::unstable;
};

// A length of zero reaches to the end of the file.
struct Commit {
  struct Reply {
    WriteVerifier verifier{};
    WccData file;
  };
  Handle file;
  Bytes offset;
  Bytes length;
};

// Makes a regular file.
struct Create {
  enum class How : std::uint8_t { unchecked, guarded, exclusive };
  using Reply = Created;
  Handle directory;
  std::string name;
  How how = How::guarded;
  NewAttributes attributes;   // Not for `exclusive`.
  CreateVerifier verifier{};  // Only for `exclusive`.
};

// Makes a file of any other type.
struct Make {
  using Reply = Created;
  Handle directory;
  std::string name;
  FileType type = FileType::directory;
  NewAttributes attributes;
  std::string link_target;
  Device device;
};

struct Remove {
  using Reply = WccData;
  Handle directory;
  std::string name;
  std::optional<Precondition> only_if;
};

struct RemoveDirectory {
  using Reply = WccData;
  Handle directory;
  std::string name;
};

// Atomic, and replaces what has the new name.
struct Rename {
  struct Reply {
    WccData directory;
    WccData to_directory;
  };
  Handle directory;
  std::string name;
  Handle to_directory;
  std::string to_name;
  std::optional<Precondition> only_if;     // For `name`.
  std::optional<Precondition> only_if_to;  // For `to_name`.
};

struct Link {
  struct Reply {
    std::optional<Attributes> attributes;
    WccData directory;
  };
  Handle file;
  Handle directory;
  std::string name;
};

// A page of about `size` bytes (as READDIRPLUS counts them), with at least one entry unless it is the
// last. The caller may use any leading part of it and go on from that entry's cookie. "." and ".." are
// left out, and cookies 1 and 2 are never used, so that a front end can list those two itself.
struct List {
  struct Item {
    std::string name;
    Cookie cookie{};
    FileId file_id{};
    std::optional<Entry>
        entry;  // Absent if the caller may not search the directory, or it cannot be had now.
  };
  struct Reply {
    std::vector<Item> items;
    bool end = false;
    ListingVerifier verifier{};
    std::optional<Attributes> directory;
  };
  Handle directory;
  Cookie after = Cookie::start;
  ListingVerifier verifier{};
  Bytes size = 64_KiB;
};

struct GetSpace {
  struct Reply {
    Bytes total;
    Bytes free;
    Bytes available;  // To this caller.
    std::uint64_t total_files = 0;
    std::uint64_t free_files = 0;
  };
  Handle file;
};

// What the backend that holds `file` can do.
struct GetCapabilities {
  struct Reply {
    Bytes max_read;
    Bytes max_write;
    Bytes max_file_size;
    Duration time_step{1};
    std::uint32_t max_links = 0;
    std::uint32_t max_name_length = 0;
    bool hard_links = true;
    bool symlinks = true;
    bool case_sensitive = true;
    bool spools = false;         // Changes reach the server some time after they are answered; see Flush.
    bool exact_listings = true;  // If not, see ExamineListing.
    bool private_files = true;   // The server keeps its other users out of a file as its owner and mode say.
  };
  Handle file;
};

// Errc::not_supported from a backend without POSIX ACLs.
struct GetAcl {
  struct Reply {
    Acl acl;
    std::optional<Attributes> attributes;
  };
  Handle file;
};

// Replaces both lists.
struct SetAcl {
  using Reply = WccData;
  Handle file;
  Acl acl;
};

// Errc::not_supported from a backend that may have extended attributes, but cannot show them.
struct GetExtendedAttributes {
  using Reply = ExtendedAttributes;
  Handle file;
};

// Replaces all of them. Errc::not_supported from a backend that cannot store one of them.
struct SetExtendedAttributes {
  using Reply = WccData;
  Handle file;
  ExtendedAttributes attributes;
};

// Returns once the server itself, and not just a spool or an index, has a regular file's bytes, or the
// attributes of all that a directory holds. A refusal by the server is its error. Until the file is changed
// again, reads of it go to the server. Only a backend that `spools` has anything to do.
struct Flush {
  struct Reply {};
  Handle file;
};

// Asks how far the server's listing of a directory can be trusted. Only a backend without `exact_listings`
// gives a reply that is not empty. The texts are for an admin, and name the cause and the remedy.
struct ExamineListing {
  struct Reply {
    // Why the directory is certainly not what it seems: it is a link, or it holds a name that List leaves out
    // or respells. It must be neither moved nor emptied.
    std::string obstacle;
    // Why an obstacle cannot be ruled out. The directory may be moved, but only an admin may have its old
    // copy deleted.
    std::string uncertainty;
    bool is_link = false;  // Then Remove takes away the link alone, or fails.

    // Why the listing cannot be relied on. It is empty if the listing is exact.
    const std::string& why_inexact() const { return obstacle.empty() ? uncertainty : obstacle; }
  };
  Handle directory;
};

}  // namespace op
}  // namespace nas

// Calls X(name) for each request.
// clang-format off
#define NAS_EACH_REQUEST(X)                                                                              \
  X(GetRoot) X(GetAttributes) X(SetAttributes) X(Lookup) X(CheckAccess) X(ReadLink) X(Read) X(FindData)  \
  X(Write) X(Commit) X(Create) X(Make) X(Remove) X(RemoveDirectory) X(Rename) X(Link) X(List)            \
  X(GetSpace) X(GetCapabilities) X(GetAcl) X(SetAcl) X(GetExtendedAttributes) X(SetExtendedAttributes)   \
  X(Flush) X(ExamineListing)
// clang-format on
