#include "nas_switch/rpc/nfs3/messages.hpp"

#include <bit>

#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/nfs3/scalars.hpp"

namespace nas::nfs3 {
namespace {

constexpr Mode permission_bits = 07777;  // Some peers send the type's bits too.

// Each layout of RFC 1813, for both directions. Where the wire has a value that we do not keep as it is,
// a local variable holds it, and `keep` stores what was decoded.
template <class Direction>
class Layouts : public Direction {
  template <class T>
  using Part = typename Direction::template Part<T>;
  using Direction::choice, Direction::count, Direction::data, Direction::decodes, Direction::require;

 public:
  using Direction::code, Direction::Direction;

  template <class T>
  void code(const std::optional<T>& value)
    requires(!decodes)
  {
    code(value.has_value());
    if (value) code(*value);
  }

  template <class T>
  void code(std::optional<T>& value)
    requires decodes
  {
    if (flag(false)) code(value.emplace());
  }

  void code(Part<Device> device) { all(device.major_number, device.minor_number); }

  void code(Part<Attributes> file) {
    all(file.type, file.mode, file.links, file.uid, file.gid, file.size, file.used, file.device,
        file.file_system, file.file_id, file.atime, file.mtime, file.ctime);
    keep(file.mode, file.mode & permission_bits);
  }

  void code(Part<NewAttributes> changes) {
    all(changes.mode, changes.uid, changes.gid, changes.size);
    if (changes.mode) keep(*changes.mode, *changes.mode & permission_bits);
    new_time(changes.atime);
    new_time(changes.mtime);
  }

  void code(Part<WccData::Before> before) { all(before.size, before.mtime, before.ctime); }
  void code(Part<WccData> file) { all(file.before, file.after); }

  void code(Part<op::GetAttributes> call) { all(call.file); }
  void code(Part<op::SetAttributes> call) { all(call.file, call.changes, call.only_if_ctime); }
  void code(Part<op::Lookup> call) { place(call); }
  void code(Part<Found> result) { all(result.handle, result.attributes, result.directory); }
  void code(Part<op::CheckAccess> call) { all(call.file, call.wanted); }
  void code(Part<op::CheckAccess::Reply> result) { all(result.attributes, result.granted); }
  void code(Part<op::ReadLink> call) { all(call.file); }
  void code(Part<op::ReadLink::Reply> result) { all(result.attributes, result.target); }
  void code(Part<op::Read> call) { range(call); }
  void code(Part<op::Commit> call) { range(call); }
  void code(Part<op::Commit::Reply> result) { all(result.file, result.verifier); }

  void code(Part<op::Read::Reply> result) {
    auto length = result.data.size();
    all(result.attributes);
    count(length);
    all(result.end_of_file);
    data(result.data);
    require(length == result.data.size());
  }

  void code(Part<op::Write> call) {
    auto length = call.data.size();
    all(call.file, call.offset);
    count(length);
    choice(call.stability, Stability::file);
    data(call.data);
    require(length == call.data.size());
  }

  void code(Part<op::Write::Reply> result) {
    all(result.file);
    count(result.written);
    choice(result.stability, Stability::file);
    all(result.verifier);
  }

  void code(Part<op::Create> call) {
    place(call);
    choice(call.how, op::Create::How::exclusive);
    call.how == op::Create::How::exclusive ? all(call.verifier) : all(call.attributes);
  }

  void code(Part<MakeDirectory> call) {
    place(call);
    all(call.attributes);
    keep(call.type, FileType::directory);
  }

  void code(Part<MakeSymlink> call) {
    place(call);
    all(call.attributes, call.link_target);
    keep(call.type, FileType::symlink);
  }

  void code(Part<MakeNode> call) {
    place(call);
    all(call.type);
    if (call.type == FileType::socket || call.type == FileType::fifo) all(call.attributes);
    if (call.type == FileType::block_device || call.type == FileType::character_device) {
      all(call.attributes, call.device);
    }
  }

  void code(Part<Made> result) { all(result.handle, result.attributes, result.directory); }
  void code(Part<op::Remove> call) { place(call); }
  void code(Part<op::RemoveDirectory> call) { place(call); }
  void code(Part<op::Rename> call) { all(call.directory, call.name, call.to_directory, call.to_name); }
  void code(Part<op::Rename::Reply> result) { all(result.directory, result.to_directory); }
  void code(Part<op::Link> call) { all(call.file, call.directory, call.name); }
  void code(Part<op::Link::Reply> result) { all(result.attributes, result.directory); }

  void code(Part<ListNames> call) { listing(call); }
  void code(Part<NamesPage> result) { page(result, false); }
  void code(Part<op::List::Reply> result) { page(result, true); }

  void code(Part<op::List> call) {
    listing(call);  // With dircount, which is a hint, and which maxcount then replaces.
    count(call.size);
  }

  void code(Part<op::GetSpace> call) { all(call.file); }
  void code(Part<op::GetCapabilities> call) { all(call.file); }

  void code(Part<op::GetSpace::Reply> result) {
    unused(std::optional<Attributes>());
    all(result.total, result.free, result.available, result.total_files, result.free_files);
    unused(result.free_files);  // Those for this caller.
    unused(0U);                 // For how many seconds the figures hold.
  }

  void code(Part<FsInfo> result) {
    constexpr std::uint32_t hard_links = 1, symlinks = 2, can_set_time = 16, preferred_page = 64 << 10;
    auto properties = can_set_time | (result.hard_links ? hard_links : 0) | (result.symlinks ? symlinks : 0);
    unused(std::optional<Attributes>());
    transfer_sizes(result.max_read);
    transfer_sizes(result.max_write);
    unused(preferred_page);
    all(result.max_file_size, result.time_step, properties);
    keep(result.hard_links, (properties & hard_links) != 0);
    keep(result.symlinks, (properties & symlinks) != 0);
  }

  void code(Part<PathConf> result) {
    unused(std::optional<Attributes>());
    all(result.max_links, result.max_name_length);
    unused(true);  // no_trunc
    unused(true);  // chown_restricted
    keep(result.case_sensitive, !flag(!result.case_sensitive));
    unused(true);  // case_preserving
  }

  void code(Part<AclLists> acl) {
    constexpr std::uint32_t inherited_tag = 0x1000;
    all(acl.parts);
    acl_list(acl.lists.access, (acl.parts & AclLists::access) != 0, 0);
    acl_list(acl.lists.inherited, (acl.parts & AclLists::inherited) != 0, inherited_tag);
  }

  void code(Part<GetAclCall> call) { all(call.file, call.parts); }
  void code(Part<GetAclResult> result) { all(result.attributes, result.acl); }
  void code(Part<SetAclCall> call) { all(call.file, call.acl); }

 private:
  void all(auto&... parts) { (code(parts), ...); }
  void unused(auto value) { code(value); }

  void keep(auto& field, auto value) {
    if constexpr (decodes) field = std::move(value);
  }

  bool flag(bool value) {
    code(value);
    return value;
  }

  void place(auto& call) { all(call.directory, call.name); }

  void range(auto& call) {
    all(call.file, call.offset);
    count(call.length);
  }

  void listing(auto& call) {
    all(call.directory, call.after, call.verifier);
    count(call.size);
  }

  // The largest, the preferred, and what a size had best be a multiple of.
  void transfer_sizes(Part<Bytes> largest) {
    count(largest);
    for (auto size : {largest, std::min(largest, 4_KiB)}) count(size);
  }

  void new_time(Part<std::optional<NewTime>> time) {
    enum How : std::uint8_t { unchanged, server_time, client_time };
    const auto* given = time ? std::get_if<Timestamp>(&*time) : nullptr;
    auto how = !time ? unchanged : given != nullptr ? client_time : server_time;
    choice(how, client_time);
    if (how == server_time) keep(time, ServerTime());
    if (how != client_time) return;
    auto value = given != nullptr ? *given : Timestamp();
    code(value);
    keep(time, value);
  }

  void page(auto& result, bool with_entries) {
    all(result.directory, result.verifier);
    for (std::size_t i = 0; flag(i < result.items.size()); ++i) {
      if constexpr (decodes) result.items.emplace_back();
      auto& item = result.items[i];
      all(item.file_id, item.name, item.cookie);
      if (with_entries) entry(item.entry);
    }
    all(result.end);
  }

  void entry(Part<std::optional<Entry>> entry) {
    auto attributes = entry ? std::optional(entry->attributes) : std::nullopt;
    auto handle = entry ? std::optional(entry->handle) : std::nullopt;
    all(attributes, handle);
    if (attributes && handle) keep(entry, Entry{*handle, *attributes});
  }

  // A count, and then an array, which is empty if only the count was asked for.
  void acl_list(Part<std::vector<AclEntry>> entries, bool wanted, std::uint32_t tag_bit) {
    auto length = entries.size();
    choice(length, limits::max_acl_entries);
    if (!wanted) length = 0;
    choice(length, limits::max_acl_entries);
    if constexpr (decodes) entries.resize(length);
    for (std::size_t i = 0; i < length; ++i) {
      auto& entry = entries[i];
      std::uint32_t tag = raw(entry.tag) | tag_bit;
      all(tag, entry.id, entry.permissions);
      tag &= ~tag_bit;
      require(std::has_single_bit(tag) && tag <= raw(AclEntry::Tag::other));
      keep(entry.tag, static_cast<AclEntry::Tag>(tag));
      keep(entry.permissions, entry.permissions & 7);
    }
    if (!wanted) keep(entries, std::vector<AclEntry>());
  }
};

}  // namespace

template <class Message>
void encode(xdr::Writer& out, const Message& message) {
  Layouts<Encoding>(out).code(message);
}

template <class Message>
Message decode(xdr::Reader& in) {
  Message message{};
  Layouts<Decoding>(in).code(message);
  return message;
}

// clang-format off
#define NAS_EACH_MESSAGE(X)                                                                                 \
  X(Handle) X(Attributes) X(std::optional<Attributes>) X(WccData) X(op::GetAttributes)                   \
  X(op::SetAttributes) X(op::Lookup) X(Found) X(op::CheckAccess) X(op::CheckAccess::Reply) X(op::ReadLink)  \
  X(op::ReadLink::Reply) X(op::Read) X(op::Read::Reply) X(op::Write) X(op::Write::Reply) X(op::Commit)      \
  X(op::Commit::Reply) X(op::Create) X(MakeDirectory) X(MakeSymlink) X(MakeNode) X(Made) X(op::Remove)      \
  X(op::RemoveDirectory) X(op::Rename) X(op::Rename::Reply) X(op::Link) X(op::Link::Reply) X(ListNames)     \
  X(NamesPage) X(op::List) X(op::List::Reply) X(op::GetSpace) X(op::GetSpace::Reply) X(op::GetCapabilities) \
  X(FsInfo) X(PathConf) X(GetAclCall) X(GetAclResult) X(SetAclCall)
// clang-format on
#define NAS_INSTANTIATE(Message)                      \
  template void encode(xdr::Writer&, const Message&); \
  template Message decode(xdr::Reader&);
NAS_EACH_MESSAGE(NAS_INSTANTIATE)

Bytes encoded_size(const op::List::Item& item, bool with_entry) {
  constexpr auto fixed = 20_B, two_flags = 8_B, attributes = 84_B;
  const auto opaque = [](std::size_t length) {
    return Bytes(xdr::word_size + length + xdr::padding(length));
  };
  auto size = fixed + opaque(item.name.size());
  if (with_entry) size += two_flags;
  if (with_entry && item.entry) size += attributes + opaque(item.entry->handle.view().size());
  return size;
}

}  // namespace nas::nfs3
