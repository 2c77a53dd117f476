#include "nas_switch/namespace/renamer.hpp"

#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

FileId lock_for(const Handle& directory, std::string_view name) {
  return FileId(hash_bytes(folded(name), hash_bytes(directory.view())));
}

bool is_dot(std::string_view name) { return name == "." || name == ".."; }

}  // namespace

Renamer::Renamer(Estate estate, Router& router, Crossings& crossings)
    : estate_(estate), router_(router), crossings_(crossings), names_(estate.clock) {}

Answer<op::Rename> Renamer::rename(Caller caller, op::Rename request) {
  if (is_dot(request.name) || is_dot(request.to_name)) co_return fail(Errc::invalid);
  CO_TRY(const auto names, co_await names_.enter_alone({lock_for(request.directory, request.name),
                                                        lock_for(request.to_directory, request.to_name)}));
  for (const auto start = estate_.clock.instant();
       estate_.clock.instant() - start < limits::request_patience;) {
    auto reply = co_await try_rename(caller, request);
    if (!failed_with(reply, Errc::moved)) co_return reply;
  }
  co_return fail(Errc::unavailable);
}

Answer<op::RemoveDirectory> Renamer::remove_directory(Caller caller, op::RemoveDirectory request) {
  if (is_dot(request.name)) co_return fail(request.name == "." ? Errc::invalid : Errc::exists);
  CO_TRY(const auto name, co_await names_.enter_alone({lock_for(request.directory, request.name)}));
  for (const auto start = estate_.clock.instant();
       estate_.clock.instant() - start < limits::request_patience;) {
    auto reply = co_await try_remove_directory(caller, request);
    if (!failed_with(reply, Errc::moved)) co_return reply;
  }
  co_return fail(Errc::unavailable);
}

Answer<op::Rename> Renamer::try_rename(Caller caller, op::Rename request) {
  CO_TRY(const auto renamed, co_await find(caller, request.directory, request.name));
  if (!renamed) co_return fail(Errc::not_found);
  CO_TRY(const auto replaced, co_await find(caller, request.to_directory, request.to_name));
  Home::Affected affected{.renamed = renamed->identity};
  if (replaced && replaced->identity != renamed->identity) affected.removed = replaced->identity;

  if (renamed->directory && request.directory != request.to_directory)
    co_return co_await reparent(caller, request, affected);
  co_return co_await dispatch(caller, request, affected);
}

// Two renames, each harmless, can together close a loop. The later one meets the earlier one's
// directory on its way up, and waits for it.
Answer<op::Rename> Renamer::reparent(Caller caller, op::Rename request, Home::Affected affected) {
  reparenting_.insert(*affected.renamed);
  const auto ruled_out = co_await rule_out_loop(caller, *affected.renamed, request.to_directory);
  auto reply = ruled_out ? co_await dispatch(caller, request, affected) : fail(ruled_out.error());
  reparenting_.erase(*affected.renamed);
  reparented_.notify_all();
  if (!failed_with(ruled_out, Errc::locked)) co_return reply;
  const bool again = co_await reparented_.wait_for(estate_.clock, limits::request_patience);
  co_return fail(again ? Errc::moved : Errc::unavailable);
}

Async<> Renamer::rule_out_loop(Caller caller, Identity directory, Handle new_parent) {
  auto ancestor = new_parent;
  for (std::size_t depth = 0; depth < limits::max_depth; ++depth) {
    if (identity_of(ancestor) == directory) co_return fail(Errc::invalid);
    if (reparenting_.contains(identity_of(ancestor))) co_return fail(Errc::locked);
    if (identity_of(ancestor) == Router::root()) co_return Result<>();
    // Root may be squashed, and the caller may not be allowed to search every ancestor.
    auto parent = co_await router_.call(Caller::root(), op::Lookup{ancestor, ".."});
    if (failed_with(parent, Errc::access_denied))
      parent = co_await router_.call(caller, op::Lookup{ancestor, ".."});
    CO_ENSURE(parent);
    ancestor = parent->entry.handle;
  }
  co_return fail(Errc::name_too_long);
}

Answer<op::Rename> Renamer::dispatch(Caller caller, op::Rename request, Home::Affected affected) {
  CO_TRY(auto* home, router_.home_of(request.directory));
  CO_TRY(const auto* to_home, router_.home_of(request.to_directory));
  const bool onto_junction = affected.removed && estate_.catalog.junction_of(*affected.removed) != nullptr;
  if (home == to_home && !onto_junction) co_return co_await home->call(caller, request, affected);

  CO_ENSURE(co_await crossings_.rename(caller, request, affected));
  op::Rename::Reply reply{co_await present_state(request.directory)};
  reply.to_directory = co_await present_state(request.to_directory);
  co_return reply;
}

Answer<op::RemoveDirectory> Renamer::try_remove_directory(Caller caller, op::RemoveDirectory request) {
  CO_TRY(const auto removed, co_await find(caller, request.directory, request.name));
  if (!removed) co_return fail(Errc::not_found);
  if (estate_.catalog.junction_of(removed->identity) != nullptr) {
    CO_ENSURE(co_await crossings_.remove_junction(caller, request, removed->identity));
    co_return co_await present_state(request.directory);
  }
  CO_TRY(auto* home, router_.home_of(request.directory));
  co_return co_await home->call(caller, request, {.removed = removed->identity});
}

// Asks the home itself, since the router would wait for a junction's backend.
Async<std::optional<Renamer::Found>> Renamer::find(Caller caller, Handle directory, std::string name) {
  CO_TRY(auto* home, router_.home_of(directory));
  const auto found = co_await home->call(caller, op::Lookup{directory, name});
  if (failed_with(found, Errc::not_found)) co_return std::nullopt;
  CO_ENSURE(found);
  co_return Found{identity_of(found->entry.handle), found->entry.attributes.is_directory()};
}

Task<Transition> Renamer::present_state(Handle directory) {
  const auto attributes = co_await router_.call(Caller::root(), op::GetAttributes{directory});
  co_return attributes ? Transition{.after = *attributes} : Transition{};
}

}  // namespace nas
