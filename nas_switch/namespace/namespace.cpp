#include "nas_switch/namespace/namespace.hpp"

#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/home/messages.hpp"

namespace nas {
namespace {

struct FollowDirectory {
  static constexpr std::string_view procedure = "set-stub";
  using Reply = void;
  Identity junction;
  NewAttributes changes;
};

Answer<FollowDirectory> follow_directory(Estate estate, std::string, FollowDirectory message) {
  const auto* junction = estate.catalog.junction_of(message.junction);
  if (junction == nullptr || !estate.backends.is_here(junction->stub.backend)) co_return Result<>();
  const auto stub = junction->stub;
  const auto changed =
      co_await (*estate.backends.find(stub.backend))->call(op::SetAttributes{stub.handle, message.changes});
  estate.gate.report({message.junction.file_id()});
  co_return changed.map([](const auto&) {});
}

}  // namespace

Namespace::Namespace(Estate estate, Executor executor, Crossings& crossings, SiteCache* cache)
    : estate_(estate),
      envelopes_(estate.catalog.handle_keys().begin()->second),
      router_(estate, std::move(executor), cache),
      listings_(estate, router_),
      renamer_(estate, router_, crossings),
      notes_(estate, envelopes_),
      reception_(estate, router_, listings_) {
  answer<FollowDirectory>(estate.peers, std::bind_front(follow_directory, estate));
}

std::optional<FileId> Namespace::file_id_of(const Handle& handle) {
  const auto identity = envelopes_.open(handle);
  return identity ? std::optional(identity->file_id()) : std::nullopt;
}

std::string_view Namespace::backend_of(const Handle& handle) {
  const auto backend =
      envelopes_.open(handle)
          .and_then([&](const Identity& identity) { return estate_.whereabouts.residence_of(identity); })
          .and_then(
              [&](const Residence& residence) { return estate_.backends.find(residence.location.backend); });
  return backend ? std::string_view((*backend)->name()) : "";
}

template <class Request>
Answer<Request> Namespace::serve(Caller caller, Request request) {
  Result<Identity> opened;
  for_each_handle(request, [&](Handle& handle) {
    if (opened) opened = envelopes_.open(handle);
    if (opened) handle = handle_of(*opened);
  });
  CO_ENSURE(opened);
  auto reply = co_await dispatch(std::move(caller), std::move(request));
  if (!reply) co_return reply;
  if constexpr (std::is_same_v<Request, op::GetRoot>) *reply = envelopes_.seal(identity_of(*reply));
  for_each_entry(*reply, [&](Entry& entry) { entry.handle = envelopes_.seal(identity_of(entry.handle)); });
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

// The parent's backend decides by a stub's owner and mode who may rename a junction, so the stub follows
// the directory. The client's own change has been made, whatever comes of that.
Answer<op::SetAttributes> Namespace::dispatch(Caller caller, op::SetAttributes request) {
  auto reply = co_await router_.call(std::move(caller), request);
  const auto& changes = request.changes;
  const auto identity = identity_of(request.file);
  const auto* junction = estate_.catalog.junction_of(identity);
  if (!reply || junction == nullptr || !(changes.mode || changes.uid || changes.gid)) co_return reply;
  const auto backend = estate_.backends.find(junction->stub.backend);
  if (backend && !estate_.peers.is_cut_off((*backend)->home())) {
    (void)co_await ask(estate_.peers, (*backend)->home(),
                       FollowDirectory{identity, {changes.mode, changes.uid, changes.gid}});
  }
  co_return reply;
}

// A client that saw no room in the synthetic tree would refuse to write below it.
Answer<op::GetSpace> Namespace::dispatch(Caller caller, op::GetSpace request) {
  CO_TRY(const auto residence, estate_.whereabouts.residence_of(identity_of(request.file)));
  if (residence.location.backend != BackendId::synthetic)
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
