#include "test/memory/memory_file_system.hpp"

#include <charconv>

namespace nas::test {
namespace {

constexpr std::uint64_t block_size = 4096;
constexpr std::uint64_t last_reserved_cookie = 2;

}  // namespace

MemoryFileSystem::MemoryFileSystem(Clock& clock) : clock_(clock) {
  auto& root = add(FileType::directory);
  root.attributes.mode = 0777;
  root.parent = root.serial;
}

void MemoryFileSystem::restart() {
  ++boots_;
  for (auto& [serial, inode] : inodes_) {
    if (inode.durable) inode.contents = *std::exchange(inode.durable, {});
  }
}

Bytes MemoryFileSystem::used() const {
  Bytes total;
  for (const auto& [serial, inode] : inodes_) total += Bytes(inode.contents.blocks.size() * block_size);
  return total;
}

std::size_t MemoryFileSystem::count(FileType type) const {
  const auto& root = inodes_.begin()->second;
  const auto own = root.cookies.find(".nas-switch");
  const auto reserved_directory = own == root.cookies.end() ? 0 : root.entries.at(own->second).second;
  return std::ranges::count_if(inodes_, [&](const auto& numbered) {
    const Inode& inode = numbered.second;
    // The empty files directly in .nas-switch are the switch's markers.
    const bool is_marker =
        inode.parent == reserved_directory && !inode.attributes.is_directory() && inode.contents.size == 0_B;
    return inode.attributes.type == type && !is_marker;
  });
}

template <class Request>
Answer<Request> MemoryFileSystem::serve(Caller, Request request) {
  co_return run(request);
}

Answer<op::CheckAccess> MemoryFileSystem::serve(Caller caller, op::CheckAccess request) {
  CO_TRY(const auto* inode, find(request.file));
  const auto& attributes = inode->attributes;
  const auto bits = caller.uid == Uid::root ? 7
                                            : attributes.mode >> (caller.uid == attributes.uid      ? 6
                                                                  : caller.in_group(attributes.gid) ? 3
                                                                                                    : 0);
  const std::uint32_t allowed = ((bits & 4) != 0 ? may::read : 0) |
                                ((bits & 2) != 0 ? may::modify | may::extend | may::remove : 0) |
                                ((bits & 1) != 0 ? may::lookup | may::execute : 0);
  co_return op::CheckAccess::Reply{allowed & request.wanted, entry(*inode).attributes};
}

Result<MemoryFileSystem::Inode*> MemoryFileSystem::find(const Handle& handle) {
  Serial serial = 0;
  std::from_chars(handle.view().begin(), handle.view().end(), serial);
  const auto found = inodes_.find(serial);
  if (found == inodes_.end()) return fail(Errc::stale);
  return &found->second;
}

Result<MemoryFileSystem::Inode*> MemoryFileSystem::find_file(const Handle& handle) {
  TRY(auto* inode, find(handle));
  if (inode->attributes.type == FileType::regular) return inode;
  return fail(inode->attributes.is_directory() ? Errc::is_directory : Errc::invalid);
}

Result<MemoryFileSystem::Inode*> MemoryFileSystem::find_directory(const Handle& handle) {
  TRY(auto* inode, find(handle));
  if (inode->attributes.is_directory()) return inode;
  return fail(Errc::not_directory);
}

MemoryFileSystem::Inode* MemoryFileSystem::child(const Inode& directory, const std::string& name) {
  const auto cookie = directory.cookies.find(name);
  return cookie == directory.cookies.end() ? nullptr
                                           : &inodes_.at(directory.entries.at(cookie->second).second);
}

Entry MemoryFileSystem::entry(const Inode& inode) const {
  auto bytes = std::to_string(inode.serial);
  bytes.resize(traits.handle_size, '.');
  Entry entry{*Handle::from(bytes), inode.attributes};
  entry.attributes.size = inode.contents.size + Bytes(inode.link_target.size());
  entry.attributes.used = Bytes(inode.contents.blocks.size() * block_size);
  return entry;
}

Timestamp MemoryFileSystem::rounded(Timestamp time) const {
  return time - time.time_since_epoch() % traits.time_step;
}

void MemoryFileSystem::touch(Inode& inode, bool contents) {
  inode.attributes.ctime = rounded(clock_.now());
  if (contents) inode.attributes.mtime = inode.attributes.ctime;
}

MemoryFileSystem::Inode& MemoryFileSystem::add(FileType type) {
  auto& inode = inodes_[++serials_];
  inode.serial = serials_;
  const auto number =
      free_numbers_.empty() ? FileId(serials_) : free_numbers_.extract(free_numbers_.begin()).value();
  inode.attributes = {.type = type,
                      .mode = 0644,
                      .links = type == FileType::directory ? 1U : 0U,
                      .file_id = number,
                      .atime = rounded(clock_.now())};
  touch(inode, true);
  return inode;
}

// A name that is replaced keeps its place in the listing.
void MemoryFileSystem::attach(Inode& directory, const std::string& name, Inode& inode) {
  directory
      .entries[directory.cookies.try_emplace(name, Cookie(last_reserved_cookie + ++cookies_)).first->second] =
      {name, inode.serial};
  inode.parent = directory.serial;
  ++inode.attributes.links;
  touch(inode, false);
  touch(directory, true);
}

void MemoryFileSystem::detach(Inode& directory, const std::string& name) {
  auto& inode = *child(directory, name);
  directory.entries.erase(directory.cookies.extract(name).mapped());
  touch(directory, true);
  release(inode);
}

void MemoryFileSystem::release(Inode& inode) {
  touch(inode, false);
  if (--inode.attributes.links > (inode.attributes.is_directory() ? 1 : 0)) return;
  free_numbers_.insert(inode.attributes.file_id);
  inodes_.erase(Serial(inode.serial));
}

Result<Handle> MemoryFileSystem::run(const op::GetRoot&) { return entry(inodes_.begin()->second).handle; }

Result<Attributes> MemoryFileSystem::run(const op::GetAttributes& request) {
  TRY(const auto* inode, find(request.file));
  return entry(*inode).attributes;
}

Result<WccData> MemoryFileSystem::run(const op::SetAttributes& request) {
  const auto& changes = request.changes;
  TRY(auto* inode, changes.size ? find_file(request.file) : find(request.file));
  auto& attributes = inode->attributes;
  if (request.only_if_ctime.value_or(attributes.ctime) != attributes.ctime) return fail(Errc::guard_failed);
  if (changes.uid.value_or(attributes.uid) != attributes.uid && !traits.can_chown)
    return fail(Errc::not_permitted);
  touch(*inode, changes.size.has_value());
  if (changes.size) {
    auto& [size, blocks] = inode->contents;
    size = *changes.size;
    blocks.erase(blocks.lower_bound((size.count() + block_size - 1) / block_size), blocks.end());
    if (const auto last = blocks.find(size.count() / block_size); last != blocks.end()) {
      last->second.resize(size.count() % block_size);
      last->second.resize(block_size);
    }
    inode->durable.reset();
  }
  attributes.mode = changes.mode.value_or(attributes.mode);
  if ((changes.uid || changes.gid) && !attributes.is_directory()) attributes.mode &= 01777;
  attributes.uid = changes.uid.value_or(attributes.uid);
  attributes.gid = changes.gid.value_or(attributes.gid);
  for (const auto& [given, time] :
       {std::pair(changes.atime, &attributes.atime), std::pair(changes.mtime, &attributes.mtime)}) {
    if (given)
      *time = rounded(std::holds_alternative<Timestamp>(*given) ? std::get<Timestamp>(*given) : clock_.now());
  }
  return after(*inode);
}

Result<op::Lookup::Reply> MemoryFileSystem::run(const op::Lookup& request) {
  TRY(const auto* directory, find_directory(request.directory));
  if (request.name.size() > traits.max_name_length) return fail(Errc::name_too_long);
  const auto* found = request.name == "."    ? directory
                      : request.name == ".." ? &inodes_.at(directory->parent)
                                             : child(*directory, request.name);
  if (found == nullptr) return fail(Errc::not_found);
  return op::Lookup::Reply{entry(*found), entry(*directory).attributes};
}

Result<op::ReadLink::Reply> MemoryFileSystem::run(const op::ReadLink& request) {
  TRY(const auto* inode, find(request.file));
  if (inode->attributes.type != FileType::symlink) return fail(Errc::invalid);
  return op::ReadLink::Reply{inode->link_target, entry(*inode).attributes};
}

Result<op::Read::Reply> MemoryFileSystem::run(const op::Read& request) {
  TRY(const auto* inode, find_file(request.file));
  const auto& [size, blocks] = inode->contents;
  const auto begin = std::min(request.offset, size).count();
  const auto end = std::min(request.offset + std::min(request.length, traits.max_transfer), size).count();
  std::string data(end - begin, 0);
  for (auto at = blocks.lower_bound(begin / block_size); at != blocks.end() && at->first * block_size < end;
       ++at) {
    const auto from = std::max(begin, at->first * block_size);
    at->second.copy(data.data() + (from - begin), end - from, from % block_size);
  }
  return op::Read::Reply{Slice(std::move(data)), end == size.count(), entry(*inode).attributes};
}

Result<Bytes> MemoryFileSystem::run(const op::FindData& request) {
  TRY(const auto* inode, find_file(request.file));
  if (!traits.sees_holes) return request.offset;
  const auto block = inode->contents.blocks.lower_bound(request.offset.count() / block_size);
  return block == inode->contents.blocks.end() ? Bytes::max()
                                               : std::max(request.offset, Bytes(block->first * block_size));
}

Result<op::Write::Reply> MemoryFileSystem::run(const op::Write& request) {
  TRY(auto* inode, find_file(request.file));
  const auto data = request.data.part(0_B, traits.max_transfer);
  if (traits.capacity < Traits().capacity && used() + data.size() > traits.capacity)
    return fail(Errc::no_space);
  if (request.stability != Stability::unstable) {
    inode->durable.reset();
  } else if (!inode->durable) {
    inode->durable = inode->contents;
  }
  auto offset = request.offset.count();
  for (auto rest = data.view(); !rest.empty();) {
    auto& block = inode->contents.blocks.try_emplace(offset / block_size, block_size, 0).first->second;
    const auto copied = rest.copy(block.data() + offset % block_size, block_size - offset % block_size);
    rest.remove_prefix(copied);
    offset += copied;
    inode->contents.size = std::max(inode->contents.size, Bytes(offset));
  }
  touch(*inode, true);
  return op::Write::Reply{data.size(), request.stability, WriteVerifier(boots_), after(*inode)};
}

Result<op::Commit::Reply> MemoryFileSystem::run(const op::Commit& request) {
  TRY(auto* inode, find_file(request.file));
  inode->durable.reset();
  return op::Commit::Reply{WriteVerifier(boots_), after(*inode)};
}

Result<Created> MemoryFileSystem::run(const op::Create& request) {
  TRY(auto* directory, find_directory(request.directory));
  const auto* present = child(*directory, request.name);
  if (present == nullptr || request.how != op::Create::How::unchecked ||
      present->attributes.type != FileType::regular) {
    return run(op::Make{request.directory, request.name, FileType::regular, request.attributes});
  }
  if (request.attributes.size)
    ENSURE(run(op::SetAttributes{entry(*present).handle, {.size = request.attributes.size}}));
  return Created{entry(*present), after(*directory)};
}

Result<Created> MemoryFileSystem::run(const op::Make& request) {
  TRY(auto* directory, find_directory(request.directory));
  if (child(*directory, request.name) != nullptr) return fail(Errc::exists);
  if (request.type > FileType::symlink && !traits.special_files) return fail(Errc::bad_type);
  auto& inode = add(request.type);
  if (request.type == FileType::symlink) inode.link_target = request.link_target;
  if (request.type == FileType::block_device || request.type == FileType::character_device)
    inode.attributes.device = request.device;
  if (request.type != FileType::symlink) inode.acl.access = directory->acl.inherited;
  if (request.type == FileType::directory) inode.acl.inherited = directory->acl.inherited;
  attach(*directory, request.name, inode);
  ENSURE(run(op::SetAttributes{entry(inode).handle, request.attributes}));
  if (request.type == FileType::symlink) inode.attributes.mode = 0777;
  return Created{entry(inode), after(*directory)};
}

Result<WccData> MemoryFileSystem::run(const op::Remove& request) {
  TRY(auto* directory, find_directory(request.directory));
  const auto* inode = child(*directory, request.name);
  if (inode == nullptr) return fail(Errc::not_found);
  if (inode->attributes.is_directory()) return fail(Errc::is_directory);
  detach(*directory, request.name);
  return after(*directory);
}

Result<WccData> MemoryFileSystem::run(const op::RemoveDirectory& request) {
  TRY(auto* directory, find_directory(request.directory));
  const auto* inode = child(*directory, request.name);
  if (inode == nullptr) return fail(Errc::not_found);
  if (!inode->attributes.is_directory()) return fail(Errc::not_directory);
  if (!inode->entries.empty()) return fail(Errc::not_empty);
  detach(*directory, request.name);
  return after(*directory);
}

Result<op::Rename::Reply> MemoryFileSystem::run(const op::Rename& request) {
  TRY(auto* from, find_directory(request.directory));
  TRY(auto* to, find_directory(request.to_directory));
  if (request.to_name.size() > traits.max_name_length) return fail(Errc::name_too_long);
  auto* renamed = child(*from, request.name);
  auto* replaced = child(*to, request.to_name);
  if (renamed == nullptr) return fail(Errc::not_found);
  for (const auto* above = to; above->serial != above->parent; above = &inodes_.at(above->parent)) {
    if (above == renamed) return fail(Errc::invalid);
  }
  if (replaced != renamed) {
    if (replaced != nullptr) {
      const bool directory = renamed->attributes.is_directory();
      if (replaced->attributes.is_directory() != directory)
        return fail(directory ? Errc::not_directory : Errc::is_directory);
      if (!replaced->entries.empty()) return fail(Errc::not_empty);
      release(*replaced);
    }
    attach(*to, request.to_name, *renamed);
    detach(*from, request.name);
  }
  return op::Rename::Reply{after(*from), after(*to)};
}

Result<op::Link::Reply> MemoryFileSystem::run(const op::Link& request) {
  TRY(auto* inode, find(request.file));
  TRY(auto* directory, find_directory(request.directory));
  if (inode->attributes.is_directory()) return fail(Errc::is_directory);
  if (child(*directory, request.name) != nullptr) return fail(Errc::exists);
  attach(*directory, request.name, *inode);
  return op::Link::Reply{entry(*inode).attributes, after(*directory)};
}

Result<op::List::Reply> MemoryFileSystem::run(const op::List& request) {
  TRY(const auto* directory, find_directory(request.directory));
  op::List::Reply page{.directory = entry(*directory).attributes};
  if (traits.cookies == Cookies::void_after_change) {
    page.verifier = ListingVerifier(directory->attributes.mtime.time_since_epoch().count());
    if (request.after != Cookie::start && request.verifier != page.verifier) return fail(Errc::bad_cookie);
  }
  const auto& entries = directory->entries;
  const bool counts = traits.cookies == Cookies::positions;
  auto position = std::max(raw(request.after), last_reserved_cookie);
  auto at =
      counts ? std::ranges::next(entries.begin(),
                                 static_cast<std::ptrdiff_t>(position - last_reserved_cookie), entries.end())
             : entries.upper_bound(request.after);
  const auto size = std::min(request.size, traits.max_page);
  for (auto filled = 0_B; at != entries.end() && (filled < size || page.items.empty());
       ++at, filled += 160_B) {
    const auto& inode = inodes_.at(at->second.second);
    page.items.push_back(
        {at->second.first, counts ? Cookie(++position) : at->first, inode.attributes.file_id, entry(inode)});
  }
  page.end = at == entries.end();
  return page;
}

Result<op::GetSpace::Reply> MemoryFileSystem::run(const op::GetSpace&) {
  const auto free = traits.capacity - std::min(used(), traits.capacity);
  return op::GetSpace::Reply{traits.capacity, free, free};
}

Result<op::GetCapabilities::Reply> MemoryFileSystem::run(const op::GetCapabilities&) {
  return op::GetCapabilities::Reply{.max_read = traits.max_transfer,
                                    .max_write = traits.max_transfer,
                                    .max_file_size = Bytes::max(),
                                    .time_step = traits.time_step,
                                    .max_links = 1000,
                                    .max_name_length = traits.max_name_length,
                                    .case_sensitive = traits.case_sensitive,
                                    .private_files = traits.private_files};
}

Result<op::GetAcl::Reply> MemoryFileSystem::run(const op::GetAcl& request) {
  TRY(const auto* inode, find(request.file));
  if (!traits.acls) return fail(Errc::not_supported);
  return op::GetAcl::Reply{inode->acl, entry(*inode).attributes};
}

Result<ExtendedAttributes> MemoryFileSystem::run(const op::GetExtendedAttributes& request) {
  TRY(const auto* inode, find(request.file));
  if (!traits.extended_attributes) return fail(Errc::not_supported);
  return inode->extended_attributes;
}

Result<WccData> MemoryFileSystem::run(const op::SetExtendedAttributes& request) {
  TRY(auto* inode, find(request.file));
  if (!traits.extended_attributes) return fail(Errc::not_supported);
  inode->extended_attributes = request.attributes;
  touch(*inode, false);
  return after(*inode);
}

Result<WccData> MemoryFileSystem::run(const op::SetAcl& request) {
  TRY(auto* inode, find(request.file));
  if (!traits.acls) return fail(Errc::not_supported);
  inode->acl = request.acl;
  touch(*inode, false);
  return after(*inode);
}

}  // namespace nas::test

template class nas::Layer<nas::test::MemoryFileSystem>;
