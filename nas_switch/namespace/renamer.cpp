#include "nas_switch/namespace/renamer.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/home/forwarded_request.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/home/preconditions.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas {
namespace {

FileId lock_for(const Handle& directory, std::string_view name) {
  return FileId(hash_bytes(folded(name), hash_bytes(directory.view())));
}

template <class Request>
std::uint64_t hash_of(const Origin& origin, const Request& request) {
  return hash_bytes(peer::Encoder().put(origin.client).put(request).finish().head());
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
  static bool is_errand() { return true; }
  Peers::Subject subject() const { return subject_of(caller, request); }
};

Renamer::Renamer(const Dependencies& deps)
    : deps_(deps), names_(deps.clock), unanswered_(limits::max_unsettled_changes) {
  answer(deps_.peers, this, &Renamer::rename_here);
  answer(deps_.peers, this, &Renamer::remove_here);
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
  const auto directory = identity_of(request.directory);
  for (auto redirects = deps_.locator.redirects();;) {
    CO_TRY(const auto* backend, co_await deps_.locator.likely_backend(directory));
    auto reply = co_await ask(deps_.peers, backend->home(), AtDirectory<Request>{caller, request});
    if (!failed_with(reply, Errc::moved)) co_return reply;
    CO_ENSURE(co_await redirects.go_on());
    CO_ENSURE(co_await deps_.locator.confirmed_location(directory));
  }
}

Answer<op::Rename> Renamer::rename_here(AtDirectory<op::Rename> message) {
  const auto& caller = message.caller;
  const auto& request = message.request;
  CO_TRY(const auto names,
         co_await names_.enter_exclusive(
             {lock_for(request.directory, request.name), lock_for(request.to_directory, request.to_name)}));
  CO_ENSURE(backend_here(request.directory));
  BackendServer::Affected affected{.junction_changes = deps_.catalog.junction_changes()};
  CO_TRY(const auto renamed, co_await find(caller, request.directory, request.name));
  const auto earlier = take_unanswered(caller, request);
  if (!renamed && !is_conditional(request))
    co_return earlier ? co_await make_at_home(caller, request, *earlier) : fail(Errc::not_found);
  CO_TRY(const auto replaced, co_await find(caller, request.to_directory, request.to_name));
  if (!renamed) {
    // An earlier try that was made has ended its own preconditions, so the new name must tell.
    if (earlier && replaced && replaced->identity == earlier->renamed)
      co_return co_await present_state(request);
    co_return fail(request.only_if ? Errc::guard_failed : Errc::not_found);
  }
  // They are checked again under the gate, which holds only the files that were found here.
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
    co_return co_await make_at_home(caller, request, affected);
  CO_ENSURE(co_await deps_.cross_backend.rename(caller, request, affected));
  co_return co_await present_state(std::move(request));
}

Answer<op::RemoveDirectory> Renamer::remove_here(AtDirectory<op::RemoveDirectory> message) {
  const auto& caller = message.caller;
  const auto& request = message.request;
  CO_TRY(const auto name, co_await names_.enter_exclusive({lock_for(request.directory, request.name)}));
  CO_ENSURE(backend_here(request.directory));
  const auto junction_changes = deps_.catalog.junction_changes();
  CO_TRY(const auto removed, co_await find(caller, request.directory, request.name));
  const auto earlier = take_unanswered(caller, request);
  if (!removed) co_return earlier ? co_await make_at_home(caller, request, *earlier) : fail(Errc::not_found);
  if (deps_.catalog.junction_of(removed->identity) != nullptr) {
    CO_ENSURE(co_await deps_.cross_backend.remove_junction(caller, request, removed->identity));
    co_return co_await present_state(request.directory);
  }
  co_return co_await make_at_home(caller, request,
                                  {.removed = removed->identity, .junction_changes = junction_changes});
}

template <class Request>
Answer<Request> Renamer::make_at_home(Caller caller, Request request, BackendServer::Affected affected) {
  CO_TRY(auto* backend, backend_here(request.directory));
  auto reply = co_await deps_.servers.of(*backend).call(caller, request, affected);
  if (caller.origin && failed_with(reply, Errc::unavailable))
    unanswered_.put(hash_of(*caller.origin, request), {affected, deps_.clock.instant()});
  co_return reply;
}

template <class Request>
std::optional<BackendServer::Affected> Renamer::take_unanswered(const Caller& caller,
                                                                const Request& request) {
  if (!caller.origin) return std::nullopt;
  const auto key = hash_of(*caller.origin, request);
  const auto* found = unanswered_.find(key);
  if (found == nullptr) return std::nullopt;
  const auto [affected, when] = *found;
  unanswered_.erase(key);
  if (deps_.clock.instant() - when >= limits::unsettled_memory) return std::nullopt;
  return affected;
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

Task<op::Rename::Reply> Renamer::present_state(op::Rename request) {
  op::Rename::Reply reply{co_await present_state(request.directory)};
  reply.to_directory = co_await present_state(request.to_directory);
  co_return reply;
}

Task<WccData> Renamer::present_state(Handle directory) {
  const auto attributes = co_await deps_.router.call(Caller::root(), op::GetAttributes{directory});
  co_return attributes ? WccData{.after = *attributes} : WccData{};
}

}  // namespace nas
