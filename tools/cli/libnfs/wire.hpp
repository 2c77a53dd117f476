#pragma once

#include "nas_switch/fs/requests.hpp"
#include "tools/cli/libnfs/connection.hpp"

// clang-format off: it needs the headers above.
#include <nfsc/libnfs-raw-nfs.h>
// clang-format on

// Conversions between our types and libnfs's. What `to_wire` returns points into its argument.

namespace nas::libnfs {

nfs_fh3 to_wire(const Handle& handle);
diropargs3 to_wire(const Handle& directory, const std::string& name);
nfstime3 to_wire(Timestamp time);
sattr3 to_wire(const NewAttributes& changes);

Errc from_wire(nfsstat3 status);
Handle from_wire(const nfs_fh3& handle);
Handle from_wire(const post_op_fh3& handle);  // Empty if there is none.
Attributes from_wire(const fattr3& attributes);
std::optional<Attributes> from_wire(const post_op_attr& attributes);
WccData from_wire(const wcc_data& change);

template <class Verifier>
Verifier verifier_from(const char (&bytes)[8]) {
  return std::bit_cast<Verifier>(bytes);
}

template <class Verifier>
void put_verifier(Verifier verifier, char (&bytes)[8]) {
  std::ranges::copy(std::bit_cast<std::array<char, 8>>(verifier), bytes);
}

// Makes one NFS call, and gives the reply to `convert` if its status is good.
template <class Reply, class Arguments, class Convert>
auto call_nfs(Connection& connection, int (*procedure)(rpc_context*, rpc_cb, Arguments*, void*),
              Arguments arguments, Convert convert) {
  Result<std::invoke_result_t<Convert, const Reply&>> result = fail(Errc::io);
  const auto answered = connection.call(
      [&](rpc_context* rpc, rpc_cb done, void* pending) { return procedure(rpc, done, &arguments, pending); },
      [&](void* decoded) {
        const auto& reply = *static_cast<const Reply*>(decoded);
        if (reply.status == NFS3_OK) {
          result = convert(reply);
        } else {
          result = fail(from_wire(reply.status));
        }
        return reply.status != NFS3ERR_JUKEBOX;
      });
  if (!answered) result = fail(answered.error());
  return result;
}

}  // namespace nas::libnfs
