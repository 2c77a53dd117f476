#pragma once

#include "nas_switch/rpc/message.hpp"

// The numbers of NFS version 3 and MOUNT (RFC 1813), and of NFSACL, which has no RFC.

namespace nas::nfs3 {

inline constexpr rpc::Program nfs_program{100'003, 3};
inline constexpr rpc::Program mount_program{100'005, 3};
inline constexpr rpc::Program acl_program{100'227, 3};

inline constexpr std::uint16_t standard_port = 2049;

// clang-format off
enum class Procedure : std::uint8_t {
  null, getattr, setattr, lookup, access, readlink, read, write, create, mkdir, symlink, mknod, remove, rmdir,
  rename, link, readdir, readdirplus, fsstat, fsinfo, pathconf, commit
};
// clang-format on
enum class MountProcedure : std::uint8_t { null, mnt, dump, umnt, umntall, exports };
enum class AclProcedure : std::uint8_t { null, getacl, setacl };

// nfsstat3, of which mountstat3 is a part. Only those that no Errc stands for have a name.
enum class Status : std::uint32_t { ok = 0, too_small = 10'005 };

Status to_status(Errc code);
Errc to_errc(Status status);

}  // namespace nas::nfs3
