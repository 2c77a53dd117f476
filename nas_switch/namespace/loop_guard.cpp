#include "nas_switch/namespace/loop_guard.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/limits/cluster.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {

struct LoopGuard::IsMarked {
  static constexpr std::string_view procedure = "is-being-renamed";
  using Reply = bool;
  Identity directory;
};

LoopGuard::LoopGuard(const Dependencies& deps) : deps_(deps) {
  answer(deps_.peers, this, &LoopGuard::is_marked);
}

Answer<op::Rename> LoopGuard::guard(Caller caller, Identity directory, op::Rename request,
                                    std::function<Answer<op::Rename>()> rename) {
  const auto mark = leaving_.insert(directory);
  std::vector<Identity> pinned;
  const auto ruled_out = co_await rule_out_loop(caller, directory, request, &pinned);
  auto reply = ruled_out ? co_await rename() : fail(ruled_out.error());
  leaving_.erase(mark);
  for (const auto& ancestor : pinned) pinned_.erase(pinned_.find(ancestor));
  unmarked_.notify_all();
  if (!failed_with(ruled_out, Errc::locked)) co_return reply;
  // The mark may be another site's, whose rename has found our mark and backs off too. So the wait is random.
  co_await unmarked_.wait_for(deps_.clock, Duration(random_number() % limits::rename_back_off.count()));
  co_return fail(Errc::moved);
}

Async<> LoopGuard::rule_out_loop(Caller caller, Identity directory, op::Rename request,
                                 std::vector<Identity>* pinned) {
  if (pinned_.contains(directory)) co_return fail(Errc::locked);
  auto ancestor = identity_of(request.to_directory);
  bool has_left_site = false;
  for (std::size_t depth = 0; depth < limits::max_depth; ++depth) {
    if (ancestor == directory) co_return fail(Errc::invalid);
    if (ancestor == Router::root()) co_return Result<>();
    if (deps_.catalog.junction_of(ancestor) == nullptr && depth == 0)
      CO_ENSURE(co_await deps_.locator.confirmed_location(ancestor));
    CO_TRY(const auto* holder, holder_of_name(ancestor));
    // A rename within this site's own part of the tree must not need the other sites.
    if (!holder->is_here() && !std::exchange(has_left_site, true)) {
      CO_TRY(const bool is_common,
             co_await pin_way_up(caller, identity_of(request.directory), ancestor, pinned));
      if (is_common) co_return Result<>();
    }
    CO_TRY(const bool marked, co_await ask(deps_.peers, holder->home(), IsMarked{ancestor}));
    if (marked) co_return fail(Errc::locked);
    CO_TRY(ancestor, co_await parent_of(caller, ancestor));
  }
  co_return fail(Errc::name_too_long);
}

// Whether `top` is reached from `from` without leaving the site.
Async<bool> LoopGuard::pin_way_up(Caller caller, Identity from, Identity top, std::vector<Identity>* pinned) {
  for (std::size_t depth = 0; depth < limits::max_depth && from != top && from != Router::root(); ++depth) {
    CO_TRY(const auto* holder, holder_of_name(from));
    if (!holder->is_here()) break;
    if (leaving_.contains(from)) co_return fail(Errc::locked);
    pinned_.insert(pinned->emplace_back(from));
    CO_TRY(from, co_await parent_of(caller, from));
  }
  co_return from == top;
}

// Root may be squashed, and the caller may not be allowed to search every ancestor.
Async<Identity> LoopGuard::parent_of(Caller caller, Identity directory) {
  const op::Lookup request{handle_of(directory), ".."};
  auto parent = co_await deps_.router.find(Caller::root(), request);
  if (failed_with(parent, Errc::access_denied)) parent = co_await deps_.router.find(caller, request);
  CO_ENSURE(parent);
  co_return identity_of(parent->entry.handle);
}

Result<const Backend*> LoopGuard::holder_of_name(const Identity& directory) const {
  TRY(const auto current, deps_.locations.location_of(directory));
  const auto* junction = deps_.catalog.junction_of(directory);
  TRY(const auto* backend,
      deps_.backends.find((junction != nullptr ? junction->stub : current.location).backend));
  return backend;
}

Async<bool> LoopGuard::is_marked(IsMarked message) {
  CO_TRY(const auto* holder, holder_of_name(message.directory));
  co_return leaving_.contains(message.directory) || !holder->is_here();  // Then the asker must look again.
}

}  // namespace nas
