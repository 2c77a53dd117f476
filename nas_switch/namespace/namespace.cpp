#include "nas_switch/namespace/namespace.hpp"

#include "nas_switch/fs/request_traits.hpp"

namespace nas {

Namespace::Namespace(const Dependencies& deps) : deps_(deps) {
  deps_.catalog.observe([this] {
    const auto& key = deps_.catalog.handle_keys().begin()->second;
    if (!deps_.handle_codec.uses(key)) deps_.handle_codec = HandleCodec(key);
  });
}

std::optional<FileId> Namespace::file_id_of(const Handle& handle) {
  const auto identity = deps_.handle_codec.decode(handle);
  return identity ? std::optional(identity->file_id()) : std::nullopt;
}

std::string_view Namespace::backend_of(const Handle& handle) {
  const auto backend =
      deps_.handle_codec.decode(handle)
          .and_then([&](const Identity& identity) { return deps_.locations.location_of(identity); })
          .and_then(
              [&](const CurrentLocation& current) { return deps_.backends.find(current.location.backend); });
  return backend ? std::string_view((*backend)->name()) : "";
}

template <class Request>
Answer<Request> Namespace::serve(Caller caller, Request request) {
  Result<Identity> decoded;
  for_each_handle(request, [&](Handle& handle) {
    if (decoded) decoded = deps_.handle_codec.decode(handle);
    if (decoded) handle = handle_of(*decoded);
  });
  CO_ENSURE(decoded);
  auto reply = co_await dispatch(std::move(caller), std::move(request));
  if (!reply) co_return reply;
  if constexpr (std::is_same_v<Request, op::GetRoot>) *reply = deps_.handle_codec.encode(identity_of(*reply));
  for_each_entry(*reply,
                 [&](Entry& entry) { entry.handle = deps_.handle_codec.encode(identity_of(entry.handle)); });
  co_return reply;
}

template <class Request>
Answer<Request> Namespace::dispatch(Caller caller, Request request) {
  return deps_.router.call(std::move(caller), std::move(request));
}

Answer<op::GetRoot> Namespace::dispatch(Caller, op::GetRoot) { co_return handle_of(Router::root()); }

Answer<op::List> Namespace::dispatch(Caller caller, op::List request) {
  return deps_.listings.list(std::move(caller), request);
}

Answer<op::Rename> Namespace::dispatch(Caller caller, op::Rename request) {
  return deps_.renamer.rename(std::move(caller), std::move(request));
}

Answer<op::RemoveDirectory> Namespace::dispatch(Caller caller, op::RemoveDirectory request) {
  return deps_.renamer.remove_directory(std::move(caller), std::move(request));
}

Answer<op::SetAttributes> Namespace::dispatch(Caller caller, op::SetAttributes request) {
  auto reply = co_await deps_.router.call(std::move(caller), request);
  const auto& changes = request.changes;
  if (reply && (changes.mode || changes.uid || changes.gid))
    co_await deps_.stubs.set_attributes(identity_of(request.file), {changes.mode, changes.uid, changes.gid});
  co_return reply;
}

Answer<op::SetAcl> Namespace::dispatch(Caller caller, op::SetAcl request) {
  auto reply = co_await deps_.router.call(std::move(caller), request);
  if (reply) co_await deps_.stubs.set_acl(identity_of(request.file), std::move(request.acl));
  co_return reply;
}

// A client that saw no room in the synthetic tree would refuse to write below it.
Answer<op::GetSpace> Namespace::dispatch(Caller caller, op::GetSpace request) {
  CO_TRY(const auto current, deps_.locations.location_of(identity_of(request.file)));
  if (current.location.backend != BackendId::synthetic)
    co_return co_await deps_.router.call(std::move(caller), request);
  op::GetSpace::Reply sum;
  for (const auto& [id, backend] : deps_.backends) {
    if (backend.is_withdrawn() || deps_.peers.is_cut_off(backend.home())) continue;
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
