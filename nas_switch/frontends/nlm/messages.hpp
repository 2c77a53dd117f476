#pragma once

#include "nas_switch/fs/handle.hpp"
#include "nas_switch/frontends/nlm/lock_table.hpp"
#include "nas_switch/frontends/nlm/protocol.hpp"
#include "nas_switch/rpc/single_call.hpp"

namespace nas::nlm {

// The arguments of any of the lock manager's procedures, each of which has only some of them.
struct Arguments {
  std::string cookie;
  std::string name;  // The client's own.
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

  Range range() const { return Range::of(offset, length); }
  bool operator==(const Arguments&) const = default;
};

struct Request : Arguments {
  rpc::Peer peer;
  Caller caller{};
  bool read_only = false;   // By the `access` rules.
  bool by_message = false;  // It is then called back by a message too.
};

struct Verdict {
  Status status = Status::granted;
  std::optional<ByteLock> holder;  // Of a TEST that is denied.
};

// For a message, `procedure` is the plain one that it stands for.
Arguments read_arguments(Procedure procedure, xdr::Reader& in);
void write_arguments(Procedure procedure, const Arguments& arguments, xdr::Writer& out);
void write_verdict(Procedure procedure, std::string_view cookie, const Verdict& verdict, xdr::Writer& out);

}  // namespace nas::nlm
