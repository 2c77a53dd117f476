#include "nas_switch/namespace/renamer.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/home/preconditions.hpp"

namespace nas {
namespace {

FileId lock_for(const Handle& directory, std::string_view name) {
  return FileId(hash_bytes(folded(name), hash_bytes(directory.view())));
}

bool is_dot(std::string_view name) { return name == "." || name == ".."; }

}  // namespace

template <class Request>
struct Renamer::AtDirectory {
  static constexpr std::string_view procedure =
      std::is_same_v<Request, op::Rename> ? "rename" : "remove-directory";
  using Reply = typename Request::Reply;
  Caller caller;
  Request request;

  peer::CallOptions options() const { return {.for_client = caller.origin != nullptr}; }
  static bool is_long() { return true; }
};

Renamer::Renamer(const Dependencies& deps) : deps_(deps), names_(deps.clock) {
  answer<AtDirectory<op::Rename>>(deps_.peers, std::bind_front(&Renamer::receive<op::Rename>, this));
  answer<AtDirectory<op::RemoveDirectory>>(deps_.peers,
                                           std::bind_front(&Renamer::receive<op::RemoveDirectory>, this));
}

Answer<op::Rename> Renamer::rename(Caller caller, op::Rename request) {
  if (is_dot(request.name) || is_dot(request.to_name)) co_return fail(Errc::invalid);
  co_return co_await send(std::move(caller), std::move(request));
}

Answer<op::RemoveDirectory> Renamer::remove_directory(Caller caller, op::RemoveDirectory request) {
  if (is_dot(request.name)) co_return fail(request.name == "." ? Errc::invalid : Errc::exists);
  co_return co_await send(std::move(caller), std::move(request));
}

template <class Request>
Answer<Request> Renamer::send(Caller caller, Request request) {
  if (deps_.outcomes.was_unanswered(caller.request_id)) {
    if (auto earlier = co_await deps_.outcomes.recover(caller.request_id))
      co_return reply_to<Request>(std::move(*earlier));
  }
  const auto directory = identity_of(request.directory);
  for (auto redirects = deps_.locator.redirects();;) {
    CO_TRY(const auto* backend, co_await deps_.locator.likely_backend(directory));
    auto reply = co_await ask(deps_.peers, backend->home(), AtDirectory<Request>{caller, request});
    if (failed_with(reply, Errc::unavailable))
      deps_.outcomes.note_unanswered(caller.request_id, backend->home());
    if (!failed_with(reply, Errc::moved)) co_return reply;
    CO_ENSURE(co_await redirects.go_on());
    CO_ENSURE(co_await deps_.locator.confirmed_location(directory));
  }
}

template <class Request>
Answer<Request> Renamer::receive(std::string site, AtDirectory<Request> message) {
  const auto id = message.caller.request_id;
  auto serving = serve_here(std::move(message.caller), std::move(message.request));
  if (site == deps_.peers.own_site()) return serving;  // No link can lose this reply.
  return narrow<Request>(deps_.outcomes.run_once(id, widen<Request>(std::move(serving))));
}

Answer<op::Rename> Renamer::serve_here(Caller caller, op::Rename request) {
  CO_TRY(const auto names,
         co_await names_.enter_exclusive(
             {lock_for(request.directory, request.name), lock_for(request.to_directory, request.to_name)}));
  CO_ENSURE(backend_here(request.directory));
  BackendServer::Affected affected{.junction_changes = deps_.catalog.junction_changes()};
  CO_TRY(const auto renamed, co_await find(caller, request.directory, request.name));
  if (!renamed) {
    if (const auto earlier = earlier_try(caller.request_id))
      co_return co_await settle_rename(caller, request, *earlier);
    co_return fail(request.only_if ? Errc::guard_failed : Errc::not_found);
  }
  CO_TRY(const auto replaced, co_await find(caller, request.to_directory, request.to_name));
  // The preconditions are checked again under the gate, which holds only the files that were found here.
  CO_ENSURE(check_occupant(request.only_if, renamed->identity));
  CO_ENSURE(check_occupant(request.only_if_to, replaced ? std::optional(replaced->identity) : std::nullopt));
  affected.renamed = renamed->identity;
  if (replaced && replaced->identity != renamed->identity) affected.removed = replaced->identity;
  const auto rename = [&] { return dispatch(caller, request, affected); };
  const bool gets_new_parent = renamed->directory && request.directory != request.to_directory;
  co_return co_await (gets_new_parent ? deps_.loops.guard(caller, renamed->identity, request, rename)
                                      : rename());
}

Answer<op::Rename> Renamer::dispatch(Caller caller, op::Rename request, BackendServer::Affected affected) {
  CO_TRY(auto* backend, backend_here(request.directory));
  CO_TRY(const auto to, deps_.locations.location_of(identity_of(request.to_directory)));
  const bool onto_junction = affected.removed && deps_.catalog.junction_of(*affected.removed) != nullptr;
  if (to.location.backend == backend->id() && !onto_junction)
    co_return co_await call_backend(caller, request, affected);
  CO_ENSURE(co_await deps_.cross_backend.rename(caller, request, affected));
  co_return co_await post_op_attributes(std::move(request));
}

Answer<op::RemoveDirectory> Renamer::serve_here(Caller caller, op::RemoveDirectory request) {
  CO_TRY(const auto name, co_await names_.enter_exclusive({lock_for(request.directory, request.name)}));
  CO_ENSURE(backend_here(request.directory));
  const auto junction_changes = deps_.catalog.junction_changes();
  CO_TRY(const auto removed, co_await find(caller, request.directory, request.name));
  if (!removed) {
    const auto earlier = earlier_try(caller.request_id);
    if (!earlier) co_return fail(Errc::not_found);
    co_return co_await call_backend(caller, request, *earlier);
  }
  if (deps_.catalog.junction_of(removed->identity) != nullptr) {
    CO_ENSURE(co_await deps_.cross_backend.remove_junction(caller, request, removed->identity));
    co_return co_await post_op_attributes(request.directory);
  }
  co_return co_await call_backend(caller, request,
                                  {.removed = removed->identity, .junction_changes = junction_changes});
}

template <class Request>
Answer<Request> Renamer::call_backend(Caller caller, Request request, BackendServer::Affected affected) {
  CO_TRY(auto* backend, backend_here(request.directory));
  co_return co_await deps_.servers.of(*backend).call(std::move(caller), std::move(request), affected);
}

// For a retry that finds its name gone: the files that its first try affected, if that try is in doubt. It
// may have taken the name away itself, which the driver can find out.
std::optional<BackendServer::Affected> Renamer::earlier_try(RequestId id) {
  const auto attempt = deps_.outcomes.in_doubt(id);
  if (!attempt) return std::nullopt;
  if (attempt->removed && deps_.catalog.junction_of(*attempt->removed) != nullptr) {
    deps_.outcomes.settle(id);  // What it was to remove still exists, so it was not made.
    return std::nullopt;
  }
  return BackendServer::Affected{attempt->renamed, attempt->removed, deps_.catalog.junction_changes()};
}

Answer<op::Rename> Renamer::settle_rename(Caller caller, op::Rename request,
                                          BackendServer::Affected earlier) {
  // A conditional rename cannot be sent again: if it was made, its own preconditions no longer hold.
  if (!is_conditional(request)) {
    auto reply = co_await call_backend(caller, request, earlier);
    if (!failed_with(reply, Errc::not_found)) co_return reply;
  }
  // The driver cannot tell, so the file under the new name must.
  CO_TRY(const auto found, co_await find(caller, request.to_directory, request.to_name));
  deps_.outcomes.settle(caller.request_id);
  if (found && found->identity == earlier.renamed) co_return co_await post_op_attributes(request);
  co_return fail(request.only_if ? Errc::guard_failed : Errc::not_found);
}

Result<Backend*> Renamer::backend_here(const Handle& directory) {
  TRY(const auto current, deps_.locations.location_of(identity_of(directory)));
  if (!deps_.backends.is_here(current.location.backend)) return fail(Errc::moved);
  return deps_.backends.find(current.location.backend);
}

Async<std::optional<Renamer::Found>> Renamer::find(Caller caller, Handle directory, std::string name) {
  const auto found = co_await deps_.router.find(caller, op::Lookup{directory, name});
  if (failed_with(found, Errc::not_found)) co_return std::nullopt;
  CO_ENSURE(found);
  co_return Found{identity_of(found->entry.handle), found->entry.attributes.is_directory()};
}

Task<op::Rename::Reply> Renamer::post_op_attributes(op::Rename request) {
  op::Rename::Reply reply{co_await post_op_attributes(request.directory)};
  reply.to_directory = co_await post_op_attributes(request.to_directory);
  co_return reply;
}

Task<WccData> Renamer::post_op_attributes(Handle directory) {
  const auto attributes = co_await deps_.router.call(Caller::root(), op::GetAttributes{directory});
  co_return attributes ? WccData{.after = *attributes} : WccData{};
}

}  // namespace nas
