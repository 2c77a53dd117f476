#pragma once

#include "nas_switch/frontends/nlm/protocol.hpp"
#include "nas_switch/fs/handle.hpp"
#include "nas_switch/rpc/single_call.hpp"
#include "nas_switch/state/lock_table.hpp"

namespace nas::nlm {

// The arguments of any of the lock manager's procedures, each of which has only some of them.
struct Arguments {
  std::string cookie;
  std::string name;  // The host name that the client gives itself.
  Handle file;
  std::string owner;
  std::uint32_t process = 0;
  Bytes offset;
  Bytes length;
  bool exclusive = false;
  bool block = false;
  bool reclaim = false;
  HostState state{};
  std::uint32_t deny = 0;
  std::uint32_t access = 0;

  LockRange range() const { return LockRange::of(offset, length); }
  bool operator==(const Arguments&) const = default;
};

struct Request : Arguments {
  rpc::Peer peer;
  Caller caller{};
  bool read_only = false;   // The `access` rules allow the client no changes.
  bool by_message = false;  // It came as a _MSG procedure, so its callback must be one too.
};

struct Reply {
  Status status = Status::granted;
  std::optional<ByteLock> holder;  // For a TEST that is denied: the lock that conflicts.
};

// For a _MSG or _RES procedure, `procedure` is the synchronous one that it stands for.
Arguments read_arguments(Procedure procedure, xdr::Reader& in);
void write_arguments(Procedure procedure, const Arguments& arguments, xdr::Writer& out);
void write_reply(Procedure procedure, std::string_view cookie, const Reply& reply, xdr::Writer& out);

}  // namespace nas::nlm
