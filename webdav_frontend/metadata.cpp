#include "webdav_frontend/metadata.hpp"

namespace nas::webdav {
namespace {

// Only root sees and sets every class of extended attribute, but a backend may squash root.
template <class Request>
Answer<Request> as_root_or_caller(Call& call, Request request) {
  auto reply = co_await call.files.call(call.as_root(), request);
  if (!failed_with(reply, Errc::access_denied) && !failed_with(reply, Errc::not_permitted)) co_return reply;
  co_return co_await call.files.call(call.caller, std::move(request));
}

Mode mode_of(const std::vector<AclEntry>& acl) {
  const auto bits = [&](AclEntry::Tag tag, Mode otherwise) {
    const auto entry = std::ranges::find(acl, tag, &AclEntry::tag);
    return entry == acl.end() ? otherwise : entry->permissions;
  };
  using enum AclEntry::Tag;
  return bits(owner, 0) << 6 | bits(mask, bits(owning_group, 0)) << 3 | bits(other, 0);
}

}  // namespace

// Servers differ on whether they narrow a new file's mode by the default ACL, so it is done here.
Async<Mode> permitted_mode(Call& call, Handle directory) {
  const auto acl = co_await acl_of(call, directory);
  if (failed_with(acl, Errc::unavailable)) co_return fail(acl.error());
  co_return acl && !acl->inherited.empty() ? mode_of(acl->inherited) : 0777 & ~call.shared.umask;
}

Async<Acl> acl_of(Call& call, Handle file) {
  const auto listed = co_await call.files.call(call.caller, op::GetAcl{file});
  if (failed_with(listed, Errc::not_supported)) co_return Acl();
  co_return listed.map([](const op::GetAcl::Reply& reply) { return reply.acl; });
}

Async<ExtendedAttributes> extended_attributes_of(Call& call, Handle file) {
  auto listed = co_await as_root_or_caller(call, op::GetExtendedAttributes{file});
  if (failed_with(listed, Errc::not_supported)) co_return ExtendedAttributes();
  co_return listed;
}

Async<bool> copy_extended_attributes(Call& call, Handle from, Handle to) {
  CO_TRY(auto attributes, co_await extended_attributes_of(call, from));
  const auto left_out = std::erase_if(attributes, [](const ExtendedAttribute& attribute) {
    return attribute.name == "security.capability" || attribute.name == "security.ima" ||
           attribute.name == "security.evm";
  });
  if (!attributes.empty())
    CO_ENSURE(co_await as_root_or_caller(call, op::SetExtendedAttributes{to, std::move(attributes)}));
  co_return left_out == 0;
}

Async<> copy_owner(Call& call, Attributes model, Handle file) {
  auto given =
      co_await call.files.call(call.as_root(), op::SetAttributes{file, {.uid = model.uid, .gid = model.gid}});
  if (!given) given = co_await call.files.call(call.caller, op::SetAttributes{file, {.gid = model.gid}});
  if (failed_with(given, Errc::unavailable)) co_return fail(given.error());
  co_return Result<>();
}

}  // namespace nas::webdav
