#include "nas_switch/frontends/nfs3/handlers.hpp"
#include "nas_switch/rpc/nfs3/acl.hpp"

// A file on a backend without ACLs has the ACL of its mode, and can be given any that a mode can express.
// That is all that `cp -a` and `ls -l` ask, and unlike an error, clients cache it.

namespace nas::nfs3::handle {
namespace {

Async<op::GetAcl::Reply> read_acl(Exchange& call, Handle file) {
  auto reply = co_await call.ask(op::GetAcl{file});
  if (failed_with(reply, Errc::not_supported)) reply = op::GetAcl::Reply();
  if (reply && !reply->attributes) {
    CO_TRY(reply->attributes, co_await call.ask(op::GetAttributes{file}));
  }
  co_return reply;
}

}  // namespace

Async<> getacl(Exchange& call) {
  CO_TRY(const auto request, call.arguments<GetAclCall>());
  if ((request.parts & ~AclLists::all) != 0) co_return fail(Errc::invalid);
  CO_TRY(const auto reply, co_await read_acl(call, request.file));
  encode(call.out, GetAclResult{reply.attributes, {request.parts, to_wire(reply.acl, &*reply.attributes)}});
  co_return Result<>();
}

Async<> setacl(Exchange& call) {
  CO_TRY(const auto request, call.arguments<SetAclCall>());
  CO_TRY(const auto old, co_await read_acl(call, request.file));
  auto [acl, mode] = from_wire(request.acl.lists);
  if ((request.acl.parts & AclLists::inherited) == 0) acl.inherited = old.acl.inherited;
  if ((request.acl.parts & AclLists::access) == 0) acl.access = old.acl.access;

  WccData file{.after = old.attributes};
  if (!acl.empty() || !old.acl.empty()) {
    CO_TRY(file, co_await call.ask(op::SetAcl{request.file, acl}));
  }
  if (mode) {
    const Mode special_bits = old.attributes->mode & 07000;
    CO_TRY(file, co_await call.ask(op::SetAttributes{request.file, {.mode = special_bits | *mode}}));
  }
  encode(call.out, file.after);
  co_return Result<>();
}

}  // namespace nas::nfs3::handle
