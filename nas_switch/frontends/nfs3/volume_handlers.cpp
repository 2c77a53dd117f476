#include "nas_switch/frontends/nfs3/handlers.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas::nfs3::handle {
namespace {

template <class Results>
Async<> tell_capabilities(Exchange& call) {
  CO_TRY(const auto request, call.arguments<op::GetCapabilities>());
  CO_TRY(auto capabilities, co_await call.ask(request));
  capabilities.max_read = std::min(capabilities.max_read, limits::max_transfer);
  capabilities.max_write = std::min(capabilities.max_write, limits::max_transfer);
  encode(call.out, Results{capabilities});
  co_return Result<>();
}

// Mounting is root's job, and squashed root may be unable to search a user's directories. So a step that
// is denied is taken as that directory's owner, unless that is root: a client could claim as much itself.
Async<Entry> step_into(Exchange& call, Entry directory, std::string name) {
  const op::Lookup request{directory.handle, std::move(name)};
  auto found = co_await call.ask(request);
  if (failed_with(found, Errc::access_denied)) {
    auto owner = call.caller;
    if (directory.attributes.uid != Uid::root) owner.uid = directory.attributes.uid;
    if (directory.attributes.gid != Gid::root) owner.gid = directory.attributes.gid;
    found = co_await call.service.files.call(owner, request);
  }
  co_return found.map([](const auto& reply) { return reply.entry; });
}

Async<Handle> find_directory(Exchange& call, std::string path) {
  CO_TRY(auto names, split_path(path));
  CO_TRY(auto entry, co_await look_up_path(call.service.files, call.caller, "/"));
  for (auto& name : names) {
    CO_TRY(entry, co_await step_into(call, entry, std::move(name)));
  }
  if (!entry.attributes.is_directory()) co_return fail(Errc::not_directory);
  co_return entry.handle;
}

}  // namespace

Async<> fsstat(Exchange& call) { return relay<op::GetSpace>(call); }
Async<> fsinfo(Exchange& call) { return tell_capabilities<FsInfo>(call); }
Async<> pathconf(Exchange& call) { return tell_capabilities<PathConf>(call); }

Async<> mnt(Exchange& call) {
  constexpr std::uint32_t auth_sys = 1;
  const std::string path(call.in.opaque(limits::max_mount_path));
  if (!call.in.ok()) co_return fail(Errc::invalid);
  const auto directory = co_await find_directory(call, path);
  // MOUNT has no status for "try again".
  if (failed_with(directory, Errc::unavailable)) co_return fail(Errc::io, directory.error().message());
  if (!directory) co_return fail(directory.error());
  encode(call.out, *directory);
  call.out.u32(1);
  call.out.u32(auth_sys);
  co_return Result<>();
}

// The list of who has mounted is only advisory, and we keep none.
Async<> dump(Exchange& call) {
  call.out.boolean(false);
  co_return Result<>();
}

Async<> exports(Exchange& call) {
  call.out.boolean(true);
  call.out.opaque("/");
  for (const auto& network : call.service.access.networks()) {
    call.out.boolean(true);
    call.out.opaque(network);
  }
  call.out.boolean(false);  // No more networks,
  call.out.boolean(false);  // and no more exports.
  co_return Result<>();
}

}  // namespace nas::nfs3::handle
