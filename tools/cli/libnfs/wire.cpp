#include "tools/cli/libnfs/wire.hpp"

namespace nas::libnfs {
namespace {

Timestamp from_wire(nfstime3 time) {
  return Timestamp(std::chrono::seconds(time.seconds) + Duration(time.nseconds));
}

FileType from_wire(ftype3 type) {
  static const std::map<ftype3, FileType> types{
      {NF3DIR, FileType::directory}, {NF3BLK, FileType::block_device}, {NF3CHR, FileType::character_device},
      {NF3LNK, FileType::symlink},   {NF3SOCK, FileType::socket},      {NF3FIFO, FileType::fifo}};
  const auto found = types.find(type);
  return found == types.end() ? FileType::regular : found->second;
}

template <class Field>
Field time_to_wire(const std::optional<NewTime>& time) {
  if (!time) return {DONT_CHANGE};
  if (const auto* given = std::get_if<Timestamp>(&*time)) return {SET_TO_CLIENT_TIME, {to_wire(*given)}};
  return {SET_TO_SERVER_TIME};
}

}  // namespace

nfs_fh3 to_wire(const Handle& handle) {
  return {{static_cast<u_int>(handle.view().size()), const_cast<char*>(handle.view().data())}};
}

diropargs3 to_wire(const Handle& directory, const std::string& name) {
  return {to_wire(directory), const_cast<char*>(name.c_str())};
}

nfstime3 to_wire(Timestamp time) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  return {static_cast<u_int>(seconds.time_since_epoch().count()),
          static_cast<u_int>((time - seconds).count())};
}

sattr3 to_wire(const NewAttributes& changes) {
  return {.mode = {changes.mode.has_value(), {changes.mode.value_or(0)}},
          .uid = {changes.uid.has_value(), {raw(changes.uid.value_or(Uid{}))}},
          .gid = {changes.gid.has_value(), {raw(changes.gid.value_or(Gid{}))}},
          .size = {changes.size.has_value(), {changes.size.value_or(0_B).count()}},
          .atime = time_to_wire<set_atime>(changes.atime),
          .mtime = time_to_wire<set_mtime>(changes.mtime)};
}

Errc from_wire(nfsstat3 status) {
  static const std::map<nfsstat3, Errc> codes{{NFS3ERR_PERM, Errc::not_permitted},
                                              {NFS3ERR_NOENT, Errc::not_found},
                                              {NFS3ERR_ACCES, Errc::access_denied},
                                              {NFS3ERR_EXIST, Errc::exists},
                                              {NFS3ERR_XDEV, Errc::cross_backend},
                                              {NFS3ERR_NOTDIR, Errc::not_directory},
                                              {NFS3ERR_ISDIR, Errc::is_directory},
                                              {NFS3ERR_INVAL, Errc::invalid},
                                              {NFS3ERR_FBIG, Errc::file_too_big},
                                              {NFS3ERR_NOSPC, Errc::no_space},
                                              {NFS3ERR_ROFS, Errc::read_only},
                                              {NFS3ERR_MLINK, Errc::too_many_links},
                                              {NFS3ERR_NAMETOOLONG, Errc::name_too_long},
                                              {NFS3ERR_NOTEMPTY, Errc::not_empty},
                                              {NFS3ERR_DQUOT, Errc::over_quota},
                                              {NFS3ERR_STALE, Errc::stale},
                                              {NFS3ERR_BADHANDLE, Errc::bad_handle},
                                              {NFS3ERR_NOT_SYNC, Errc::guard_failed},
                                              {NFS3ERR_BAD_COOKIE, Errc::bad_cookie},
                                              {NFS3ERR_NOTSUPP, Errc::not_supported},
                                              {NFS3ERR_BADTYPE, Errc::bad_type},
                                              {NFS3ERR_JUKEBOX, Errc::unavailable}};
  const auto found = codes.find(status);
  return found == codes.end() ? Errc::io : found->second;
}

Handle from_wire(const nfs_fh3& handle) {
  return Handle::from({handle.data.data_val, handle.data.data_len}).value_or(Handle());
}

Handle from_wire(const post_op_fh3& handle) {
  return handle.handle_follows ? from_wire(handle.post_op_fh3_u.handle) : Handle();
}

Attributes from_wire(const fattr3& attributes) {
  return {.type = from_wire(attributes.type),
          .mode = attributes.mode & 07777,
          .links = attributes.nlink,
          .uid = Uid{attributes.uid},
          .gid = Gid{attributes.gid},
          .size = Bytes(attributes.size),
          .used = Bytes(attributes.used),
          .device = {attributes.rdev.specdata1, attributes.rdev.specdata2},
          .file_system = FileSystemId{attributes.fsid},
          .file_id = FileId{attributes.fileid},
          .atime = from_wire(attributes.atime),
          .mtime = from_wire(attributes.mtime),
          .ctime = from_wire(attributes.ctime)};
}

std::optional<Attributes> from_wire(const post_op_attr& attributes) {
  if (!attributes.attributes_follow) return std::nullopt;
  return from_wire(attributes.post_op_attr_u.attributes);
}

WccData from_wire(const wcc_data& change) {
  WccData wcc{.after = from_wire(change.after)};
  if (change.before.attributes_follow) {
    const wcc_attr& before = change.before.pre_op_attr_u.attributes;
    wcc.before = {Bytes(before.size), from_wire(before.mtime), from_wire(before.ctime)};
  }
  return wcc;
}

}  // namespace nas::libnfs
