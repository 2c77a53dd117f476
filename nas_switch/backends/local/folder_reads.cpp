#include <climits>

#include <fcntl.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <unistd.h>

#include "nas_switch/backends/local/acl.hpp"
#include "nas_switch/backends/local/folder.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::local {
namespace {

constexpr off_t max_offset = std::numeric_limits<off_t>::max();

// A cookie is the kernel's own position in the directory, which stays valid across changes and restarts.
// Cookies 0 to 2 are reserved, so those positions are mapped to values that no file system is likely to use.
constexpr std::uint64_t reserved_cookies = 3;
constexpr std::uint64_t folded_cookies = 0x5a5a'5a5a'5a5a'5a50;

Cookie cookie_of(off_t position) {
  const auto number = static_cast<std::uint64_t>(position);
  return Cookie{number < reserved_cookies ? folded_cookies + number : number};
}

off_t position_of(Cookie cookie) {
  const auto unfolded = raw(cookie) - folded_cookies;
  return static_cast<off_t>(unfolded < reserved_cookies ? unfolded : raw(cookie));
}

// What READDIRPLUS needs for an entry, besides its name.
constexpr Bytes listed_entry_size = 160_B;

}  // namespace

Result<Attributes> Folder::answer(const Caller& /*caller*/, const op::GetAttributes& request, Wait wait) {
  TRY(const auto node, open(request.file, wait));
  return node.attributes;
}

Result<op::Lookup::Reply> Folder::answer(const Caller& caller, const op::Lookup& request, Wait wait) {
  TRY(const auto directory, open_directory(caller, request.directory, can::execute, wait));
  ENSURE(permissions::check_name(request.name));
  if (request.name == ".") return op::Lookup::Reply{directory.entry(), directory.attributes};
  if (request.name == ".." && wait == Wait::never) return fail(Errc::unavailable);
  TRY(auto found,
      request.name == ".." ? tree_->parent(directory) : tree_->child(directory, request.name.c_str(), wait));
  ENSURE(owners_.apply(found, wait));
  return op::Lookup::Reply{found.entry(), directory.attributes};
}

Result<op::CheckAccess::Reply> Folder::answer(const Caller& caller, const op::CheckAccess& request,
                                              Wait wait) {
  TRY(const auto node, open(request.file, wait));
  TRY(const auto acl, acl_for(caller, node, wait));
  return op::CheckAccess::Reply{permissions::granted_rights(caller, node.attributes, acl) & request.wanted,
                                node.attributes};
}

Result<op::Read::Reply> Folder::answer(const Caller& caller, const op::Read& request, Wait wait) {
  TRY(const auto file, open(request.file, wait));
  TRY(const auto content, open_to_read(caller, file, wait));
  const Bytes left = file.attributes.size - std::min(request.offset, file.attributes.size);
  const Bytes length = std::min({request.length, left, limits::max_transfer});
  if (length == 0_B) return op::Read::Reply{{}, left == 0_B, file.attributes};

  const auto buffer = std::make_shared_for_overwrite<char[]>(length.count());
  const iovec target{buffer.get(), length.count()};
  const auto count = preadv2(content.number(), &target, 1, static_cast<off_t>(request.offset.count()),
                             wait == Wait::never ? RWF_NOWAIT : 0);
  ENSURE(checked(count));
  if (wait == Wait::never && Bytes(count) < length) return fail(Errc::unavailable);
  return op::Read::Reply{Slice(buffer, std::string_view(buffer.get(), count)),
                         count == 0 || Bytes(count) == left, file.attributes};
}

Result<op::ReadLink::Reply> Folder::answer(const Caller& /*caller*/, const op::ReadLink& request) {
  TRY(const auto link, open(request.file));
  if (!link.is(FileType::symlink)) return fail(Errc::invalid);
  std::array<char, PATH_MAX> target;
  const auto length = readlinkat(link.descriptor.number(), "", target.data(), target.size());
  ENSURE(checked(length));
  return op::ReadLink::Reply{std::string(target.data(), length), link.attributes};
}

Result<Bytes> Folder::answer(const Caller& caller, const op::FindData& request) {
  TRY(const auto file, open(request.file));
  TRY(const auto content, open_to_read(caller, file, Wait::allowed));
  if (request.offset >= file.attributes.size) return Bytes::max();
  const off_t found = lseek(content.number(), static_cast<off_t>(request.offset.count()), SEEK_DATA);
  if (found >= 0) return Bytes(found);
  return errno == ENXIO ? Bytes::max() : request.offset;
}

Result<op::List::Reply> Folder::answer(const Caller& caller, const op::List& request) {
  TRY(const auto directory, open_directory(caller, request.directory, can::read));
  const bool searchable = require(caller, directory, can::execute).has_value();
  const bool no_atime = caller.origin == nullptr && owners_.controls(directory);
  TRY(const auto listing, directory.descriptor.reopen(O_RDONLY | O_DIRECTORY | (no_atime ? O_NOATIME : 0)));
  if (lseek(listing.number(), position_of(request.after), SEEK_SET) < 0) return fail(Errc::bad_cookie);

  op::List::Reply page{.directory = directory.attributes};
  Bytes size;
  TRY(page.end, read_directory(listing, [&](const DirectoryEntry& found) {
        op::List::Item item{found.name, cookie_of(found.next), FileId{found.inode}};
        size += listed_entry_size + Bytes(item.name.size());
        if (size > std::min(request.size, limits::max_transfer) && !page.items.empty()) return false;
        if (searchable) {
          const auto node = child(directory, item.name);
          if (failed_with(node, Errc::not_found)) return true;
          if (node) {
            item.entry = node->entry();
            item.file_id = node->inode();
          }
        }
        page.items.push_back(std::move(item));
        return true;
      }));
  return page;
}

Result<op::GetSpace::Reply> Folder::answer(const Caller& /*caller*/, const op::GetSpace& request) {
  TRY(const auto node, open(request.file));
  struct statvfs space;
  ENSURE(checked(fstatvfs(node.descriptor.number(), &space)));
  const Bytes block(space.f_frsize);
  // The blocks that are reserved for root are not offered even to root, so that no move uses them up.
  return op::GetSpace::Reply{block * space.f_blocks, block * space.f_bfree, block * space.f_bavail,
                             space.f_files, space.f_ffree};
}

Result<op::GetCapabilities::Reply> Folder::answer(const Caller& /*caller*/,
                                                  const op::GetCapabilities& request) {
  ENSURE(open(request.file));
  const auto limit = [&](int name, long most) {
    const long value = fpathconf(tree_->root().descriptor.number(), name);
    return static_cast<std::uint32_t>(value > 0 ? std::min(value, most) : most);
  };
  return op::GetCapabilities::Reply{.max_read = limits::max_transfer,
                                    .max_write = limits::max_transfer,
                                    .max_file_size = Bytes(max_offset),
                                    .max_links = limit(_PC_LINK_MAX, INT_MAX),
                                    .max_name_length = limit(_PC_NAME_MAX, limits::max_name_length)};
}

Result<op::GetAcl::Reply> Folder::answer(const Caller& /*caller*/, const op::GetAcl& request) {
  TRY(const auto node, open(request.file));
  op::GetAcl::Reply reply{.attributes = node.attributes};
  TRY(reply.acl.access, read_acl(node, AclKind::access));
  TRY(reply.acl.inherited, read_acl(node, AclKind::inherited));
  return reply;
}

}  // namespace nas::local
