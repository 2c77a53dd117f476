#include "tools/cli/libnfs/client.hpp"

#include "tools/cli/libnfs/wire.hpp"

namespace nas::libnfs {
namespace {

count3 count_of(Bytes size) { return static_cast<count3>(size.count()); }

// The handle stays empty if the server left out the handle or the attributes.
template <class Reply>
Created created_from(const Reply& reply) {
  const auto attributes = from_wire(reply.obj_attributes);
  return {attributes ? Entry{from_wire(reply.obj), *attributes} : Entry{}, from_wire(reply.dir_wcc)};
}

mknoddata3 node_to_wire(const op::Make& request) {
  const sattr3 attributes = to_wire(request.attributes);
  const devicedata3 device{attributes, {request.device.major_number, request.device.minor_number}};
  if (request.type == FileType::block_device) return {NF3BLK, {.blk_device = device}};
  if (request.type == FileType::character_device) return {NF3CHR, {.chr_device = device}};
  if (request.type == FileType::socket) return {NF3SOCK, {.sock_attributes = attributes}};
  if (request.type == FileType::fifo) return {NF3FIFO, {.pipe_attributes = attributes}};
  return {NF3REG};
}

op::List::Reply page_from(const READDIRPLUS3res& reply) {
  const auto& good = reply.READDIRPLUS3res_u.resok;
  op::List::Reply page{.end = good.reply.eof != 0,
                       .verifier = verifier_from<ListingVerifier>(good.cookieverf),
                       .directory = from_wire(good.dir_attributes)};
  for (auto entry = copy_of_node<entryplus3>(good.reply.entries); entry;
       entry = copy_of_node<entryplus3>(entry->nextentry)) {
    op::List::Item item{entry->name, Cookie{entry->cookie}, FileId{entry->fileid}};
    const auto attributes = from_wire(entry->name_attributes);
    if (attributes && entry->name_handle.handle_follows)
      item.entry = {from_wire(entry->name_handle), *attributes};
    page.items.push_back(std::move(item));
  }
  return page;
}

}  // namespace

Client::Client(std::unique_ptr<Connection> connection, const Handle& root)
    : connection_(std::move(connection)), root_(root) {}
Client::Client(Client&&) noexcept = default;
Client& Client::operator=(Client&&) noexcept = default;
Client::~Client() = default;

void Client::act_as(Caller caller) { connection_->act_as(std::move(caller)); }
std::uint64_t Client::repeats() const { return connection_->repeats(); }

Result<Attributes> Client::call(const op::GetAttributes& request) {
  return call_nfs<GETATTR3res>(
      *connection_, rpc_nfs3_getattr_async, {to_wire(request.file)},
      [](auto& reply) { return from_wire(reply.GETATTR3res_u.resok.obj_attributes); });
}

Result<WccData> Client::call(const op::SetAttributes& request) {
  const sattrguard3 guard{request.only_if_ctime.has_value(),
                          {to_wire(request.only_if_ctime.value_or(Timestamp()))}};
  return call_nfs<SETATTR3res>(*connection_, rpc_nfs3_setattr_async,
                               {to_wire(request.file), to_wire(request.changes), guard},
                               [](auto& reply) { return from_wire(reply.SETATTR3res_u.resok.obj_wcc); });
}

Result<op::Lookup::Reply> Client::call(const op::Lookup& request) {
  std::optional<Attributes> attributes;
  TRY(auto found, call_nfs<LOOKUP3res>(*connection_, rpc_nfs3_lookup_async,
                                       {to_wire(request.directory, request.name)}, [&](auto& reply) {
                                         const auto& good = reply.LOOKUP3res_u.resok;
                                         attributes = from_wire(good.obj_attributes);
                                         return op::Lookup::Reply{{from_wire(good.object)},
                                                                  from_wire(good.dir_attributes)};
                                       }));
  TRY(found.entry.attributes, attributes ? *attributes : call(op::GetAttributes{found.entry.handle}));
  return found;
}

Result<op::CheckAccess::Reply> Client::call(const op::CheckAccess& request) {
  return call_nfs<ACCESS3res>(*connection_, rpc_nfs3_access_async, {to_wire(request.file), request.wanted},
                              [](auto& reply) {
                                const auto& good = reply.ACCESS3res_u.resok;
                                return op::CheckAccess::Reply{good.access, from_wire(good.obj_attributes)};
                              });
}

Result<op::ReadLink::Reply> Client::call(const op::ReadLink& request) {
  return call_nfs<READLINK3res>(*connection_, rpc_nfs3_readlink_async, {to_wire(request.file)},
                                [](auto& reply) {
                                  const auto& good = reply.READLINK3res_u.resok;
                                  return op::ReadLink::Reply{good.data, from_wire(good.symlink_attributes)};
                                });
}

Result<op::Read::Reply> Client::call(const op::Read& request) {
  const READ3args arguments{to_wire(request.file), request.offset.count(),
                            count_of(std::min(request.length, max_read_))};
  return call_nfs<READ3res>(*connection_, rpc_nfs3_read_async, arguments, [](auto& reply) {
    const auto& good = reply.READ3res_u.resok;
    return op::Read::Reply{Slice(std::string(good.data.data_val, good.data.data_len)), good.eof != 0,
                           from_wire(good.file_attributes)};
  });
}

Result<op::Write::Reply> Client::call(const op::Write& request) {
  const count3 count = count_of(std::min(request.data.size(), max_write_));
  const WRITE3args arguments{to_wire(request.file),
                             request.offset.count(),
                             count,
                             static_cast<stable_how>(request.stability),
                             {count, const_cast<char*>(request.data.view().data())}};
  return call_nfs<WRITE3res>(*connection_, rpc_nfs3_write_async, arguments, [](auto& reply) {
    const auto& good = reply.WRITE3res_u.resok;
    return op::Write::Reply{Bytes(good.count), static_cast<Stability>(good.committed),
                            verifier_from<WriteVerifier>(good.verf), from_wire(good.file_wcc)};
  });
}

Result<op::Commit::Reply> Client::call(const op::Commit& request) {
  const COMMIT3args arguments{to_wire(request.file), request.offset.count(), count_of(request.length)};
  return call_nfs<COMMIT3res>(*connection_, rpc_nfs3_commit_async, arguments, [](auto& reply) {
    const auto& good = reply.COMMIT3res_u.resok;
    return op::Commit::Reply{verifier_from<WriteVerifier>(good.verf), from_wire(good.file_wcc)};
  });
}

Result<Created> Client::with_entry(Result<Created> created, const Handle& directory,
                                   const std::string& name) {
  if (created && created->entry.handle.empty()) {
    TRY(const auto found, call(op::Lookup{directory, name}));
    created->entry = found.entry;
  }
  return created;
}

Result<Created> Client::call(const op::Create& request) {
  createhow3 how{static_cast<createmode3>(request.how), {to_wire(request.attributes)}};
  if (how.mode == EXCLUSIVE) put_verifier(request.verifier, how.createhow3_u.verf);
  return with_entry(call_nfs<CREATE3res>(*connection_, rpc_nfs3_create_async,
                                         {to_wire(request.directory, request.name), how},
                                         [](auto& reply) { return created_from(reply.CREATE3res_u.resok); }),
                    request.directory, request.name);
}

Result<Created> Client::call(const op::Make& request) {
  const diropargs3 where = to_wire(request.directory, request.name);
  Result<Created> created;
  if (request.type == FileType::directory) {
    created = call_nfs<MKDIR3res>(*connection_, rpc_nfs3_mkdir_async, {where, to_wire(request.attributes)},
                                  [](auto& reply) { return created_from(reply.MKDIR3res_u.resok); });
  } else if (request.type == FileType::symlink) {
    const symlinkdata3 link{to_wire(request.attributes), const_cast<char*>(request.link_target.c_str())};
    created = call_nfs<SYMLINK3res>(*connection_, rpc_nfs3_symlink_async, {where, link},
                                    [](auto& reply) { return created_from(reply.SYMLINK3res_u.resok); });
  } else {
    created = call_nfs<MKNOD3res>(*connection_, rpc_nfs3_mknod_async, {where, node_to_wire(request)},
                                  [](auto& reply) { return created_from(reply.MKNOD3res_u.resok); });
  }
  return with_entry(created, request.directory, request.name);
}

Result<WccData> Client::call(const op::Remove& request) {
  return call_nfs<REMOVE3res>(*connection_, rpc_nfs3_remove_async, {to_wire(request.directory, request.name)},
                              [](auto& reply) { return from_wire(reply.REMOVE3res_u.resok.dir_wcc); });
}

Result<WccData> Client::call(const op::RemoveDirectory& request) {
  return call_nfs<RMDIR3res>(*connection_, rpc_nfs3_rmdir_async, {to_wire(request.directory, request.name)},
                             [](auto& reply) { return from_wire(reply.RMDIR3res_u.resok.dir_wcc); });
}

Result<op::Rename::Reply> Client::call(const op::Rename& request) {
  const RENAME3args arguments{to_wire(request.directory, request.name),
                              to_wire(request.to_directory, request.to_name)};
  return call_nfs<RENAME3res>(*connection_, rpc_nfs3_rename_async, arguments, [](auto& reply) {
    const auto& good = reply.RENAME3res_u.resok;
    return op::Rename::Reply{from_wire(good.fromdir_wcc), from_wire(good.todir_wcc)};
  });
}

Result<op::Link::Reply> Client::call(const op::Link& request) {
  const LINK3args arguments{to_wire(request.file), to_wire(request.directory, request.name)};
  return call_nfs<LINK3res>(*connection_, rpc_nfs3_link_async, arguments, [](auto& reply) {
    const auto& good = reply.LINK3res_u.resok;
    return op::Link::Reply{from_wire(good.file_attributes), from_wire(good.linkdir_wcc)};
  });
}

Result<op::List::Reply> Client::call(op::List request) {
  const count3 size = count_of(std::min(request.size, max_read_));
  while (true) {
    READDIRPLUS3args arguments{
        .dir = to_wire(request.directory), .cookie = raw(request.after), .dircount = size, .maxcount = size};
    put_verifier(request.verifier, arguments.cookieverf);
    TRY(auto page, call_nfs<READDIRPLUS3res>(*connection_, rpc_nfs3_readdirplus_async, arguments, page_from));
    if (page.items.empty()) return page.end ? Result<op::List::Reply>(page) : fail(Errc::io, "an empty page");
    request.after = page.items.back().cookie;
    request.verifier = page.verifier;
    std::erase_if(page.items, [](const auto& item) { return item.name == "." || item.name == ".."; });
    if (page.end || !page.items.empty()) return page;
  }
}

Result<op::GetSpace::Reply> Client::call(const op::GetSpace& request) {
  return call_nfs<FSSTAT3res>(*connection_, rpc_nfs3_fsstat_async, {to_wire(request.file)}, [](auto& reply) {
    const auto& good = reply.FSSTAT3res_u.resok;
    return op::GetSpace::Reply{Bytes(good.tbytes), Bytes(good.fbytes), Bytes(good.abytes), good.tfiles,
                               good.ffiles};
  });
}

}  // namespace nas::libnfs
