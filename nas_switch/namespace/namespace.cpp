#include "nas_switch/namespace/namespace.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/fs/request_traits.hpp"

namespace nas {
namespace {

// `Request` is SetAttributes or SetAcl, and `Wish` what it sets.
template <class Request, class Wish>
struct FollowDirectory {
  static constexpr std::string_view procedure =
      std::is_same_v<Request, op::SetAcl> ? "set-stub-acl" : "set-stub";
  using Reply = void;
  Identity junction;
  Wish changes;

  Request at(const Handle& stub) const { return {stub, changes}; }
};
using FollowAttributes = FollowDirectory<op::SetAttributes, NewAttributes>;
using FollowAcl = FollowDirectory<op::SetAcl, Acl>;

template <class Message>
Async<> follow_directory(Estate estate, std::string, Message message) {
  const auto* junction = estate.catalog.junction_of(message.junction);
  if (junction == nullptr || !estate.backends.is_here(junction->stub.backend)) co_return Result<>();
  const auto stub = junction->stub;
  const auto changed = co_await (*estate.backends.find(stub.backend))->call(message.at(stub.handle));
  estate.gate.report({message.junction.file_id()});
  co_return changed.map([](const auto&) {});
}

// The parent's backend decides by a stub's owner, mode and ACL who may rename a junction, so the stub follows
// the directory. The client's own change has been made, whatever comes of that.
template <class Message>
Task<> tell_stub(Estate estate, Message message) {
  const auto* junction = estate.catalog.junction_of(message.junction);
  if (junction == nullptr) co_return;
  const auto backend = estate.backends.find(junction->stub.backend);
  if (backend && !estate.peers.is_cut_off((*backend)->home()))
    (void)co_await ask(estate.peers, (*backend)->home(), std::move(message));
}

}  // namespace

Namespace::Namespace(Estate estate, Executor executor, CrossBackendChanges& cross_backend, SiteCache* cache)
    : estate_(estate),
      handle_codec_(estate.catalog.handle_keys().begin()->second),
      router_(estate, std::move(executor), cache),
      listings_(estate, router_),
      renamer_(estate, router_, cross_backend),
      notes_(estate, handle_codec_),
      peer_requests_(estate, router_, listings_) {
  estate.catalog.observe([this] {
    const auto& key = estate_.catalog.handle_keys().begin()->second;
    if (!handle_codec_.uses(key)) handle_codec_ = HandleCodec(key);
  });
  answer<FollowAttributes>(estate.peers, std::bind_front(follow_directory<FollowAttributes>, estate));
  answer<FollowAcl>(estate.peers, std::bind_front(follow_directory<FollowAcl>, estate));
}

std::optional<FileId> Namespace::file_id_of(const Handle& handle) {
  const auto identity = handle_codec_.decode(handle);
  return identity ? std::optional(identity->file_id()) : std::nullopt;
}

std::string_view Namespace::backend_of(const Handle& handle) {
  const auto backend =
      handle_codec_.decode(handle)
          .and_then([&](const Identity& identity) { return estate_.locations.location_of(identity); })
          .and_then([&](const CurrentLocation& current) {
            return estate_.backends.find(current.location.backend);
          });
  return backend ? std::string_view((*backend)->name()) : "";
}

template <class Request>
Answer<Request> Namespace::serve(Caller caller, Request request) {
  Result<Identity> opened;
  for_each_handle(request, [&](Handle& handle) {
    if (opened) opened = handle_codec_.decode(handle);
    if (opened) handle = handle_of(*opened);
  });
  CO_ENSURE(opened);
  auto reply = co_await dispatch(std::move(caller), std::move(request));
  if (!reply) co_return reply;
  if constexpr (std::is_same_v<Request, op::GetRoot>) *reply = handle_codec_.encode(identity_of(*reply));
  for_each_entry(*reply,
                 [&](Entry& entry) { entry.handle = handle_codec_.encode(identity_of(entry.handle)); });
  co_return reply;
}

template <class Request>
Answer<Request> Namespace::dispatch(Caller caller, Request request) {
  return router_.call(std::move(caller), std::move(request));
}

Answer<op::GetRoot> Namespace::dispatch(Caller, op::GetRoot) { co_return handle_of(Router::root()); }

Answer<op::List> Namespace::dispatch(Caller caller, op::List request) {
  return listings_.list(std::move(caller), request);
}

Answer<op::Rename> Namespace::dispatch(Caller caller, op::Rename request) {
  return renamer_.rename(std::move(caller), std::move(request));
}

Answer<op::RemoveDirectory> Namespace::dispatch(Caller caller, op::RemoveDirectory request) {
  return renamer_.remove_directory(std::move(caller), std::move(request));
}

Answer<op::SetAttributes> Namespace::dispatch(Caller caller, op::SetAttributes request) {
  auto reply = co_await router_.call(std::move(caller), request);
  const auto& changes = request.changes;
  if (reply && (changes.mode || changes.uid || changes.gid))
    co_await tell_stub(estate_,
                       FollowAttributes{identity_of(request.file), {changes.mode, changes.uid, changes.gid}});
  co_return reply;
}

Answer<op::SetAcl> Namespace::dispatch(Caller caller, op::SetAcl request) {
  auto reply = co_await router_.call(std::move(caller), request);
  if (reply) co_await tell_stub(estate_, FollowAcl{identity_of(request.file), std::move(request.acl)});
  co_return reply;
}

// A client that saw no room in the synthetic tree would refuse to write below it.
Answer<op::GetSpace> Namespace::dispatch(Caller caller, op::GetSpace request) {
  CO_TRY(const auto current, estate_.locations.location_of(identity_of(request.file)));
  if (current.location.backend != BackendId::synthetic)
    co_return co_await router_.call(std::move(caller), request);
  op::GetSpace::Reply sum;
  for (const auto& [id, backend] : estate_.backends) {
    if (backend.is_withdrawn() || estate_.peers.is_cut_off(backend.home())) continue;
    const auto space = co_await backend.call(op::GetSpace{backend.root()});
    if (!space) continue;
    sum.total += space->total;
    sum.free += space->free;
    sum.available += space->available;
    sum.total_files += space->total_files;
    sum.free_files += space->free_files;
  }
  co_return sum;
}

template class Layer<Namespace, RoutedFileSystem>;

}  // namespace nas
