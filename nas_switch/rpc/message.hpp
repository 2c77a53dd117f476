#pragma once

#include <optional>

#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/caller.hpp"
#include "nas_switch/rpc/xdr.hpp"

// The headers of ONC RPC's calls and replies (RFC 5531).

namespace nas::rpc {

enum class Xid : std::uint32_t {};

struct Program {
  std::uint32_t number = 0;
  std::uint32_t version = 0;
  bool operator==(const Program&) const = default;
};

// By convention it does nothing, in every program.
inline constexpr std::uint32_t null_procedure = 0;

struct Call {
  Xid xid{};
  Program program;
  std::uint32_t procedure = 0;
  std::optional<Caller> caller;  // As AUTH_SYS claims; absent for AUTH_NONE.
  Slice arguments;
};

// The reply that a record gets instead of being run, or nothing if it is not a call at all.
using Rejection = std::optional<xdr::Writer>;

tl::expected<Call, Rejection> parse_call(Slice record);

// The header of a reply, to which the results are appended.
xdr::Writer begin_reply(Xid xid);

enum class Refusal : std::uint8_t { no_such_program = 1, no_such_procedure = 3, garbage_arguments = 4 };
xdr::Writer refuse(Xid xid, Refusal refusal);
xdr::Writer refuse_version(Xid xid, std::uint32_t lowest, std::uint32_t highest);

// The header of a call, to which the arguments are appended. Without a caller it has AUTH_NONE.
xdr::Writer begin_call(Xid xid, Program program, std::uint32_t procedure, const Caller* caller = nullptr);

Xid xid_of(std::string_view message);

// The results in a reply. Errc::not_supported for a program, version or procedure that the server lacks,
// Errc::access_denied if it refuses the credentials, Errc::invalid if it cannot decode the arguments, and
// Errc::io for anything else.
Result<Slice> parse_reply(Slice record);

}  // namespace nas::rpc
