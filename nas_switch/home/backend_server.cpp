#include "nas_switch/home/backend_server.hpp"

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/preconditions.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

constexpr auto the_file_system = FileSystemId(0x6e61737377);  // "nassw"

void translate_attributes(Attributes& attributes, FileId file, const TimeMasks& masks) {
  attributes.file_system = the_file_system;
  attributes.file_id = file;
  attributes.ctime = masks.ctime(attributes.ctime);
  attributes.mtime = masks.mtime(attributes.mtime);
}

void translate_attributes(std::optional<Attributes>& attributes, FileId file, const TimeMasks& masks) {
  if (attributes) translate_attributes(*attributes, file, masks);
}

void translate_attributes(WccData& wcc, FileId file, const TimeMasks& masks) {
  if (auto& before = wcc.before)
    *before = {before->size, masks.mtime(before->mtime), masks.ctime(before->ctime)};
  translate_attributes(wcc.after, file, masks);
}

template <class Request>
std::optional<Bytes> change_size(const Request& request) {
  if constexpr (std::is_same_v<Request, op::Write>) return request.data.size();
  return Changes<Request> ? std::optional(0_B) : std::nullopt;
}

tl::unexpected<Error> start_again_if_removed(const Error& error) {
  return error.code == Errc::stale ? fail(Errc::moved) : fail(error);
}

// Prepares the record of a client's change to a file, which a purge will need. `request` has the backend's
// handle.
template <ChangesFile Request>
std::optional<ChangeRecording> recording_of(ClientChanges& changes, const Backend& backend,
                                            const Request& request, const Identity& file,
                                            Generation generation) {
  using enum ClientChange::Kind;
  auto kind = given_attributes;
  std::optional<Bytes> new_size;
  if constexpr (std::is_same_v<Request, op::Write>) {
    if (request.data.empty()) return std::nullopt;
    kind = written;
  } else if constexpr (std::is_same_v<Request, op::SetAttributes>) {
    new_size = request.changes.size;
    if (!new_size && !request.changes.mode) return std::nullopt;  // A change of mode alters an ACL too.
    if (new_size) kind = resized;
  }
  return ChangeRecording(changes, {file, kind, generation}, backend, request.file, new_size);
}

// Prepares that record for a file that loses its name.
std::optional<ChangeRecording> recording_of(ClientChanges& changes, LocationMap& locations,
                                            const Backend& backend, const std::optional<Identity>& removed) {
  if (!removed || !changes.is_recording()) return std::nullopt;
  const auto current = locations.location_of(*removed);
  if (!current) return std::nullopt;
  return ChangeRecording(changes, {*removed, ClientChange::Kind::removed}, backend, current->location.handle);
}

// `files` are those of the request in for_each_handle's order, then any others that it affects. The bytes of
// a refused request are not reported. Otherwise a client without write permission could keep a move copying
// for ever.
template <Changes Request>
void report(const Gate& gate, const Request& request, const FileSet& files, bool refused) {
  for (const auto file : files) gate.report({file});
  if constexpr (std::is_same_v<Request, op::Write>) {
    if (refused) return;
    const auto room = Bytes::max() - request.offset - std::min(1_B, Bytes::max() - request.offset);
    gate.report({.file = files[0],
                 .begin = request.offset,
                 .end = request.offset + std::min(request.data.size(), room)});
  } else if constexpr (std::is_same_v<Request, op::SetAttributes>) {
    const auto& [mode, uid, gid, size, atime, mtime] = request.changes;
    // A server may set the size, and then refuse the rest.
    if (size && (!refused || mode || uid || gid || atime || mtime))
      gate.report({.file = files[0], .begin = *size, .end = Bytes::max()});
  } else if constexpr (ChangesName<Request>) {
    gate.report({files[std::is_same_v<Request, op::Link> ? 1 : 0], request.name});
    if constexpr (std::is_same_v<Request, op::Rename>) gate.report({files[1], request.to_name});
  }
}

}  // namespace

ListingVerifier verifier_of(Generation generation) {
  return ListingVerifier(raw(generation) + std::uint64_t{1});
}
Generation generation_of(ListingVerifier verifier) { return Generation(raw(verifier) - 1); }

// Clients cache pages by cookie, so two generations must not use the same ones.
Cookie scramble(Cookie cookie, Generation generation) {
  if (generation == Generation::born || cookie == Cookie::start) return cookie;
  return Cookie(raw(cookie) ^ hash_bytes("cookie", raw(generation)) >> 2);
}

// Points at the handles and names in a request of any type, so that the steps need not be templates.
struct BackendServer::Operands {
  struct Name {
    const Handle* directory;
    const std::string* name;
  };

  template <class Request>
  explicit Operands(Request& request) : makes_name(OneOf<Request, op::Create, op::Make, op::Link>) {
    for_each_handle(request, [this](Handle& handle) { handles.push_back(&handle); });
    if constexpr (requires { request.name; }) name = Name{&request.directory, &request.name};
    if constexpr (requires { request.to_name; }) to_name = Name{&request.to_directory, &request.to_name};
    if constexpr (std::is_same_v<Request, op::Lookup>) looks_up_parent = request.name == "..";
  }

  boost::container::static_vector<Handle*, 2> handles;
  std::optional<Name> name;
  std::optional<Name> to_name;
  bool makes_name;
  bool looks_up_parent = false;
};

// What the steps of one request hand on to each other.
struct BackendServer::Context {
  Context(const Operands& operands, const Affected& known) : affected(known) {
    for (const auto* handle : operands.handles) files.push_back(identity_of(*handle).file_id());
    if (affected.renamed) files.push_back(affected.renamed->file_id());
    if (affected.removed) files.push_back(affected.removed->file_id());
  }

  Affected affected;
  FileSet files;  // Those of the request's handles, and then the others that it affects.
  bool knows_all_files = true;
  LocalFiles locals;  // Where the file of each handle is.
};

BackendServer::BackendServer(const Dependencies& deps, Backend& backend)
    : deps_(deps), backend_(backend), backend_verifiers_(limits::remembered_directories) {}

Answer<op::Rename> BackendServer::call(Caller caller, op::Rename request, Affected affected) {
  return serve(std::move(caller), std::move(request), affected);
}

Answer<op::RemoveDirectory> BackendServer::call(Caller caller, op::RemoveDirectory request,
                                                Affected affected) {
  return serve(std::move(caller), std::move(request), affected);
}

Async<AnyReply> BackendServer::call(Caller caller, AnyRequest request, RemoteOrigin* remote) {
  return std::visit(
      [&]<class Request>(Request& typed) {
        return widen<Request>(serve(std::move(caller), std::move(typed), {.remote = remote}));
      },
      request);
}

Answer<op::GetRoot> BackendServer::serve(Caller, op::GetRoot, Affected) {
  co_return deps_.locations.identity_at(backend_.at(backend_.root())).map(handle_of);
}

Answer<op::Create> BackendServer::serve(Caller caller, op::Create request, Affected affected) {
  if (request.how == op::Create::How::unchecked && request.attributes.size)
    return create_or_resize(std::move(caller), std::move(request), affected);
  return serve<op::Create>(std::move(caller), std::move(request), affected);
}

// Passed on as it is, the request would truncate a file that it does not hold at the gate. Moves, locks and
// leases would learn of that only from the reply. So a file that exists is resized by a request of its own.
Answer<op::Create> BackendServer::create_or_resize(Caller caller, op::Create request, Affected affected) {
  auto guarded = request;
  guarded.how = op::Create::How::guarded;
  auto created = co_await serve<op::Create>(caller, std::move(guarded), affected);
  if (created || failed_with(created, Errc::unavailable)) co_return created;

  const NewAttributes size{.size = std::exchange(request.attributes.size, {})};
  created = co_await serve<op::Create>(caller, std::move(request), affected);
  if (!created || created->entry.attributes.type != FileType::regular) co_return created;
  auto& file = created->entry;
  if (file.attributes.size != size.size) {  // This is an open, so the owner gets no favour as in a SETATTR.
    const auto access = co_await serve(caller, op::CheckAccess{file.handle, may::modify});
    if (!access) co_return start_again_if_removed(access.error());
    if ((access->granted & may::modify) == 0) co_return fail(Errc::access_denied);
  }
  const auto resized = co_await serve(caller, op::SetAttributes{file.handle, size}, affected);
  const auto now = !resized         ? fail(resized.error())
                   : resized->after ? *resized->after
                                    : co_await serve(caller, op::GetAttributes{file.handle});
  if (!now) co_return start_again_if_removed(now.error());
  file.attributes = *now;
  co_return created;
}

// The steps of a request, and why they come in this order. A request that changes nothing takes only steps
// 1 to 4, 9 and 13.
//
//  1. Enter the gate. It comes first because a file can move until then, and the guard is held to the end.
//     A conditional request enters exclusively, so that its check and its change are one step.
//  2. Check the junctions. The Renamer looked at them before the gate, and must start again if they changed.
//  3. Resolve identities to the backend's handles. Behind the gate, the result stays true.
//  4. Protect the reserved directory, which is known by the backend's handle.
//  5. Check the preconditions. Steps 5 to 7 may refuse the request, and so come before any record.
//  6. Find the file that a Remove takes away, if steps 7, 8 or 14 need to know it.
//  7. Check the write locks.
//  8. Record the client's change for the purge. That comes before the change, so that no crash leaves a
//     changed copy without its record. Then stop granting leases, since a read could mix old data with new
//     attributes.
//  9. Call the backend.
// 10. Make an exclusive guard shared, since others need not wait for the rest. Complete the record of step 8.
// 11. Report the change to the moves that watch the gate, even after an error, which may hide a change.
// 12. Record whether the backend has answered. A cut-over must know of 11 and 12 once the guard is dropped.
// 13. Translate the reply into the handles, fileids and times that clients see.
// 14. Recall other sites' leases. The reply waits for that, so no site serves old data once it has been sent.
template <class Request>
Answer<Request> BackendServer::serve(Caller caller, Request request, Affected affected) {
  const Operands operands(request);
  Context context(operands, affected);
  [[maybe_unused]] Identity changed_file;
  if constexpr (ChangesFile<Request>) changed_file = identity_of(request.file);

  // Step 1.
  Gate::ExclusiveGuard guard;
  if constexpr (MayBeConditional<Request>) {
    if (is_conditional(request)) {
      CO_TRY(guard, co_await deps_.gate.enter_exclusive(with_expected_file(context.files, request)));
    }
  }
  if (!guard.shared) {
    CO_TRY(guard.shared, co_await deps_.gate.enter(context.files, change_size(request)));
  }
  // Steps 2 to 4.
  CO_ENSURE(check_junctions(context.affected));
  CO_ENSURE(resolve(operands, context));
  CO_ENSURE(protect_reserved_directory(operands));
  const auto& first = context.locals.front();

  if constexpr (!Changes<Request>) {
    // Steps 9 and 13.
    Result<typename Request::Reply> reply;
    if constexpr (std::is_same_v<Request, op::List>) {
      reply = co_await list(std::move(caller), request, first.generation);
    } else {
      reply = co_await backend_.files().call(std::move(caller), request);
    }
    translate_reply(request, context.locals, reply);
    co_return reply;
  } else {
    // Steps 5 to 7.
    if constexpr (std::is_same_v<Request, op::SetAttributes>) {
      if (request.only_if_ctime == first.masks.ctime.shown) request.only_if_ctime = first.masks.ctime.actual;
    }
    if constexpr (MayBeConditional<Request>) {
      if (guard.fence) CO_ENSURE(co_await deps_.preconditions.consume(&backend_, caller, &request));
    }
    if constexpr (std::is_same_v<Request, op::Remove>) {
      context.knows_all_files = needs_removed_file();
      if (context.knows_all_files) CO_ENSURE(co_await find_removed_file(caller, &request, &context));
    }
    CO_ENSURE(check_write_locks(caller, context));
    // Step 8.
    auto recording = [&] {
      if constexpr (ChangesFile<Request>)
        return recording_of(deps_.client_changes, backend_, request, changed_file, first.generation);
      else
        return recording_of(deps_.client_changes, deps_.locations, backend_, context.affected.removed);
    }();
    if (recording && recording->is_needed()) co_await recording->begin();
    const auto no_leases = deps_.leases.begin_change(context.files);

    // Step 9.
    [[maybe_unused]] const auto id = caller.request_id;
    auto reply = co_await backend_.files().call(std::move(caller), request);

    // Steps 10 to 14.
    guard.fence.reset();
    const auto* error = reply ? nullptr : &reply.error();
    if (recording && recording->is_needed()) co_await recording->end(error);
    report(deps_.gate, request, context.files,
           failed_with(reply, Errc::access_denied) || failed_with(reply, Errc::not_permitted));
    if constexpr (RunsOnce<Request>) record_outcome(id, context, error);
    translate_reply(request, context.locals, reply);
    if (deps_.peers.is_cluster()) CO_ENSURE(co_await recall_leases(&context));
    co_return reply;
  }
}

Result<> BackendServer::check_junctions(const Affected& affected) const {
  if (affected.removed && deps_.catalog.junction_of(*affected.removed) != nullptr) return fail(Errc::moved);
  // Another site's cross-backend rename takes no lock on names here, so it may have put a stub in the way.
  if (affected.junction_changes && *affected.junction_changes != deps_.catalog.junction_changes())
    return fail(Errc::moved);
  return {};
}

// Replaces each identity in the request with the file's handle on this backend.
Result<> BackendServer::resolve(const Operands& operands, Context& context) {
  for (auto* handle : operands.handles) {
    const auto identity = identity_of(*handle);
    TRY(auto current, deps_.locations.location_of(identity));
    const auto* junction = operands.looks_up_parent ? deps_.catalog.junction_of(identity) : nullptr;
    if (junction != nullptr) current.location = junction->stub;
    if (current.location.backend != backend_.id()) return fail(Errc::moved);
    *handle = current.location.handle;
    context.locals.push_back({current, context.files[context.locals.size()]});
  }
  return {};
}

Result<> BackendServer::protect_reserved_directory(const Operands& operands) const {
  const auto is_reserved = [this](const std::optional<Operands::Name>& name) {
    return name && backend_.is_reserved_directory(*name->directory, *name->name);
  };
  if (is_reserved(operands.to_name)) return fail(Errc::access_denied);
  if (is_reserved(operands.name)) return fail(operands.makes_name ? Errc::access_denied : Errc::not_found);
  return {};
}

// The lookup costs a request to the backend, so it is left out while nothing depends on it.
bool BackendServer::needs_removed_file() const {
  return deps_.file_state.has_write_locks() || deps_.leases.any() || deps_.client_changes.is_recording();
}

// The name is looked up as the caller, since a server may refuse root what it allows a user.
Async<> BackendServer::find_removed_file(Caller caller, const op::Remove* request, Context* context) {
  CO_TRY(const auto found,
         co_await look_up(backend_.files(), std::move(caller), request->directory, request->name));
  if (!found) co_return Result<>();
  CO_TRY(context->affected.removed, deps_.locations.identity_at(backend_.at(found->handle)));
  context->files.push_back(context->affected.removed->file_id());
  co_return Result<>();
}

Result<> BackendServer::check_write_locks(const Caller& caller, const Context& context) {
  if (!deps_.file_state.has_write_locks()) return {};
  const auto admits = [&](const CurrentLocation& current) {
    return deps_.file_state.admits(caller, current.location);
  };
  const auto& removed = context.affected.removed;
  TRY(const bool may_remove, removed ? deps_.locations.location_of(*removed).map(admits) : true);
  if (!may_remove || !std::ranges::all_of(context.locals, admits)) return fail(Errc::locked);
  return {};
}

void BackendServer::record_outcome(RequestId id, const Context& context, const Error* error) {
  const bool is_answered = error == nullptr || error->code != Errc::unavailable;
  deps_.outcomes.record(id, {context.files, context.affected.renamed, context.affected.removed}, is_answered);
}

Async<> BackendServer::recall_leases(const Context* context) {
  auto* remote = context->affected.remote;
  if (remote != nullptr) std::ranges::copy(context->files, std::back_inserter(remote->changed));
  if (!context->knows_all_files) return recall_all_leases(context);
  return deps_.leases.recall(context->files, remote != nullptr ? remote->site : "");
}

// For a Remove that does not know which file it took away.
Async<> BackendServer::recall_all_leases(const Context* context) {
  CO_ENSURE(co_await deps_.leases.recall_everything());
  const auto* remote = context->affected.remote;
  co_return co_await deps_.leases.recall(context->files, remote != nullptr ? remote->site : "");
}

// Replaces the backend's handles, fileids, times and write verifier with those that clients see.
template <class Request>
void BackendServer::translate_reply(const Request& request, const LocalFiles& locals,
                                    Result<typename Request::Reply>& reply) {
  if (!reply) return;
  for_each_description(request, *reply, [&](const Handle& handle, auto& part) {
    const auto& local = handle == locals.front().location.handle ? locals.front() : locals.back();
    translate_attributes(part, local.file, local.masks);
  });
  Result<> translated;
  for_each_entry(*reply, [&](Entry& entry) {
    if (translated) translated = translate_entry(entry);
  });
  if (!translated) {
    reply = fail(translated.error());
  } else if constexpr (std::is_same_v<Request, op::Create>) {
    // The file may have existed, and some servers then give it the request's attributes.
    if (request.how == op::Create::How::unchecked) deps_.gate.report({reply->entry.attributes.file_id});
  } else if constexpr (OneOf<Request, op::Write, op::Commit>) {
    // A file that has moved between WRITE and COMMIT gets another verifier, so the client writes again.
    reply->verifier = WriteVerifier(raw(reply->verifier) ^ incarnation_);
  }
}

Result<> BackendServer::translate_entry(Entry& entry) {
  TRY(const auto identity, deps_.locations.identity_at(backend_.at(entry.handle)));
  TRY(const auto current, deps_.locations.location_of(identity));
  entry.handle = handle_of(identity);
  translate_attributes(entry.attributes, identity.file_id(), current.masks);
  return {};
}

Answer<op::List> BackendServer::list(Caller caller, op::List request, Generation generation) {
  const bool goes_on = request.after != Cookie::start;
  if (goes_on && request.verifier != ListingVerifier() && request.verifier != verifier_of(generation)) {
    co_return fail(Errc::bad_cookie);
  }
  const auto* remembered = goes_on ? backend_verifiers_.find(request.directory) : nullptr;
  request.verifier = remembered != nullptr ? *remembered : ListingVerifier();
  request.after = scramble(request.after, generation);

  op::List::Reply page;
  while (page.items.empty() && !page.end) {
    CO_TRY(page, co_await backend_.files().call(caller, request));
    if (page.items.empty() && !page.end) co_return fail(Errc::io);
    request.verifier = page.verifier;
    if (!page.end) request.after = page.items.back().cookie;
    std::erase_if(page.items, [&](const auto& item) {
      return backend_.is_reserved_directory(request.directory, item.name);
    });
  }
  if (page.verifier != ListingVerifier()) backend_verifiers_.put(request.directory, page.verifier);
  page.verifier = verifier_of(generation);

  for (auto& item : page.items) {
    item.cookie = scramble(item.cookie, generation);
    // The fileid comes from the handle, which a server withholds from one who may not search.
    auto entry = item.entry;
    if (!entry) entry = (co_await backend_.find(request.directory, item.name)).value_or(std::nullopt);
    const auto handle = entry ? entry->handle : *Handle::from(std::to_string(raw(item.file_id)));
    CO_TRY(const auto identity, deps_.locations.identity_at(backend_.at(handle)));
    item.file_id = identity.file_id();
  }
  co_return page;
}

template class Layer<BackendServer>;

}  // namespace nas
