#include "nas_switch/rpc/message.hpp"

#include <fmt/format.h>

namespace nas::rpc {
namespace {

constexpr std::uint32_t rpc_version = 2;
constexpr std::uint32_t type_call = 0, type_reply = 1;
constexpr std::uint32_t msg_accepted = 0, msg_denied = 1;
constexpr std::uint32_t success = 0, prog_mismatch = 2;
constexpr std::uint32_t rpc_mismatch = 0, auth_error = 1;
constexpr std::uint32_t auth_none = 0, auth_sys = 1;
constexpr std::uint32_t auth_badcred = 1, auth_tooweak = 5;
constexpr std::size_t max_auth_length = 400, max_machine_name = 255;

xdr::Writer words(std::initializer_list<std::uint32_t> values) {
  xdr::Writer out;
  for (const auto value : values) out.u32(value);
  return out;
}

xdr::Writer accepted(Xid xid, std::uint32_t state) {
  return words({raw(xid), type_reply, msg_accepted, auth_none, 0, state});
}

auto reject(Rejection rejection) { return tl::unexpected(std::move(rejection)); }

std::optional<Caller> read_auth_sys(Slice body) {
  xdr::Reader in(std::move(body));
  in.u32();  // The stamp.
  in.opaque(max_machine_name);
  Caller caller{.uid = Uid(in.u32()), .gid = Gid(in.u32())};
  for (auto left = in.at_most(Groups::capacity); left > 0; --left) caller.groups.add(Gid(in.u32()));
  return in.ok() ? std::optional(std::move(caller)) : std::nullopt;
}

// The same caller always gives the same bytes, since servers know a repeated call by its checksum.
void write_auth_sys(xdr::Writer& out, const Caller& caller) {
  out.u32(auth_sys);
  const auto length_at = out.head().size();
  out.u32(0);
  out.u32(0);  // The stamp.
  out.opaque("nas-switch");
  out.u32(raw(caller.uid));
  out.u32(raw(caller.gid));
  out.u32(static_cast<std::uint32_t>(caller.groups.view().size()));
  for (const auto group : caller.groups.view()) out.u32(raw(group));
  out.overwrite(length_at, static_cast<std::uint32_t>(out.head().size() - length_at - xdr::word_size));
}

Error explain_denial(xdr::Reader& in) {
  if (in.u32() != auth_error) return {Errc::io, "the server does not speak version 2 of ONC RPC"};
  const auto why = in.u32();
  return {Errc::access_denied, why == auth_tooweak
                                   ? "the server finds the credentials too weak"
                                   : fmt::format("the server refuses the credentials ({})", why)};
}

Error explain_refusal(std::uint32_t state, xdr::Reader& in) {
  switch (state) {
    case raw(Refusal::no_such_program):
      return {Errc::not_supported, "the server does not offer this RPC program on this port"};
    case prog_mismatch: {
      const auto lowest = in.u32();
      return {Errc::not_supported, fmt::format("the server offers only versions {} to {}", lowest, in.u32())};
    }
    case raw(Refusal::no_such_procedure):
      return {Errc::not_supported, "the server does not offer this procedure"};
    case raw(Refusal::garbage_arguments):
      return {Errc::invalid, "the server could not decode the call"};
    default:
      return {Errc::io, "the server failed to run the call"};
  }
}

}  // namespace

tl::expected<Call, Rejection> parse_call(Slice record) {
  xdr::Reader in(std::move(record));
  Call call{.xid = Xid(in.u32())};
  const auto type = in.u32();
  const auto version = in.u32();
  if (!in.ok() || type != type_call) return reject(std::nullopt);
  if (version != rpc_version) {
    return reject(words({raw(call.xid), type_reply, msg_denied, rpc_mismatch, rpc_version, rpc_version}));
  }
  call.program = {.number = in.u32(), .version = in.u32()};
  call.procedure = in.u32();
  const auto flavor = in.u32();
  auto credentials = in.slice();
  in.u32();  // The verifier means nothing with the flavors that we take.
  in.opaque(max_auth_length);
  if (!in.ok() || credentials.view().size() > max_auth_length) return reject(std::nullopt);
  if (flavor == auth_sys) call.caller = read_auth_sys(std::move(credentials));
  if (flavor != auth_none && !call.caller) {
    return reject(words({raw(call.xid), type_reply, msg_denied, auth_error, auth_badcred}));
  }
  call.arguments = in.rest();
  return call;
}

xdr::Writer begin_reply(Xid xid) { return accepted(xid, success); }

xdr::Writer refuse(Xid xid, Refusal refusal) { return accepted(xid, raw(refusal)); }

xdr::Writer refuse_version(Xid xid, std::uint32_t lowest, std::uint32_t highest) {
  auto out = accepted(xid, prog_mismatch);
  out.u32(lowest);
  out.u32(highest);
  return out;
}

xdr::Writer begin_call(Xid xid, Program program, std::uint32_t procedure, const Caller* caller) {
  auto out = words({raw(xid), type_call, rpc_version, program.number, program.version, procedure});
  const auto write_auth_none = [&] {
    out.u32(auth_none);
    out.opaque("");
  };
  caller != nullptr ? write_auth_sys(out, *caller) : write_auth_none();
  write_auth_none();
  return out;
}

Xid xid_of(std::string_view message) { return Xid(xdr::Reader(Slice(nullptr, message)).u32()); }

Result<Slice> parse_reply(Slice record) {
  xdr::Reader in(std::move(record));
  in.u32();
  if (in.u32() != type_reply) in.reject();
  if (in.at_most(msg_denied) == msg_denied) return fail(explain_denial(in));
  in.u32();
  in.opaque(max_auth_length);
  const auto state = in.u32();
  if (!in.ok()) return fail(Errc::io, "the server's answer is not an RPC reply");
  if (state != success) return fail(explain_refusal(state, in));
  return in.rest();
}

}  // namespace nas::rpc
