#include "nas_switch/home/preconditions.hpp"

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/home/locator.hpp"

namespace nas {

Async<> PreconditionChecker::check_name(Backend* backend, Caller caller, Handle directory, std::string name,
                                        std::optional<Precondition> expected) {
  if (!expected) co_return Result<>();
  CO_TRY(const auto found, co_await look_up(backend->files(), caller, directory, std::move(name)));
  std::optional<Identity> occupant;
  if (found) {
    CO_TRY(occupant, locations_.identity_at(backend->at(found->handle)));
  }
  co_return co_await check(std::move(caller), expected, occupant);
}

Result<> check_occupant(const std::optional<Precondition>& expected,
                        const std::optional<Identity>& occupant) {
  if (expected && expected->file != (occupant ? std::optional(occupant->file_id()) : std::nullopt))
    return fail(Errc::guard_failed);
  return {};
}

// A lookup's attributes would not do: for a junction they are those of its stub.
Async<> PreconditionChecker::check(Caller caller, std::optional<Precondition> expected,
                                   std::optional<Identity> occupant) {
  CO_ENSURE(check_occupant(expected, occupant));
  if (!expected || !occupant || (!expected->size && !expected->mtime)) co_return Result<>();
  CO_TRY(const auto current, co_await locator_.confirmed_location(*occupant));
  CO_TRY(auto* backend, backends_.find(current.location.backend));
  const auto now =
      co_await backend->files().call(std::move(caller), op::GetAttributes{current.location.handle});
  if (failed_with(now, Errc::stale)) co_return fail(Errc::guard_failed);
  CO_ENSURE(now);
  const auto mtime = current.masks.mtime(now->mtime);
  if (expected->size.value_or(now->size) != now->size || expected->mtime.value_or(mtime) != mtime)
    co_return fail(Errc::guard_failed);
  co_return Result<>();
}

Async<> PreconditionChecker::consume(Backend* backend, Caller caller, op::Remove* request) {
  return check_name(backend, std::move(caller), request->directory, request->name,
                    std::exchange(request->only_if, {}));
}

Async<> PreconditionChecker::consume(Backend* backend, Caller caller, op::Rename* request) {
  CO_ENSURE(co_await check_name(backend, caller, request->directory, request->name,
                                std::exchange(request->only_if, {})));
  co_return co_await check_name(backend, std::move(caller), request->to_directory, request->to_name,
                                std::exchange(request->only_if_to, {}));
}

}  // namespace nas
