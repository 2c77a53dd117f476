#pragma once

#include "nas_switch/fs/requests.hpp"
#include "nas_switch/rpc/xdr.hpp"

// The arguments of calls and the results of those that succeed. Most are a FileSystem's own requests and
// replies; the types here are for those that the wire shapes differently.

namespace nas::nfs3 {

// LOOKUP's result. A server may leave out what is optional here.
struct Found {
  Handle handle;
  std::optional<Attributes> attributes;
  std::optional<Attributes> directory;
};

// The result of CREATE, MKDIR, SYMLINK and MKNOD.
struct Made {
  std::optional<Handle> handle;
  std::optional<Attributes> attributes;
  WccData directory;
};

struct MakeDirectory : op::Make {};
struct MakeSymlink : op::Make {};
struct MakeNode : op::Make {};

// READDIR's arguments and results. Their base types are coded as those of READDIRPLUS.
struct ListNames : op::List {};
struct NamesPage : op::List::Reply {};

// The two halves of GetCapabilities.
struct FsInfo : op::GetCapabilities::Reply {};
struct PathConf : op::GetCapabilities::Reply {};

// The lists of NFSACL as they travel; see acl.hpp.
struct AclLists {
  // Bits of `parts`.
  static constexpr std::uint32_t access = 1, access_count = 2, inherited = 4, inherited_count = 8, all = 15;
  std::uint32_t parts = 0;
  Acl lists;
};

struct GetAclCall {
  Handle file;
  std::uint32_t parts = AclLists::all;
};

struct GetAclResult {
  std::optional<Attributes> attributes;
  AclLists acl;
};

struct SetAclCall {
  Handle file;
  AclLists acl;
};

// Defined for the types that messages.cpp lists. After a fault the reader is not ok(), and the value
// means nothing.
template <class Message>
void encode(xdr::Writer& out, const Message& message);
template <class Message>
Message decode(xdr::Reader& in);

// The bytes that an item adds to a page, and those of a page without items.
Bytes encoded_size(const op::List::Item& item, bool with_entry);
inline constexpr Bytes empty_page_size = 104_B;

}  // namespace nas::nfs3
