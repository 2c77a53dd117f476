// MKCOL, DELETE, MOVE and COPY.

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/fs.hpp"
#include "webdav_frontend/answers.hpp"
#include "webdav_frontend/replacement.hpp"

namespace nas::webdav {
namespace {

using http::Response;
using http::Status;

// Removes or copies a tree, and goes on past members that fail.
class TreeWork {
 public:
  explicit TreeWork(Call& call) : call_(call) {}

  Failures failures;

  // A directory stays, without an error of its own, if one of its members does.
  Async<> remove(Resource resource) {
    const auto& [handle, attributes] = *resource.entry;
    if (attributes.is_directory()) {
      CO_ENSURE(co_await call_.require_unlocked(handle));
      const auto failed_before = failures.count();
      CO_ENSURE(
          co_await for_each_member(resource, [&](Resource member) { return remove(std::move(member)); }));
      if (failures.count() > failed_before) co_return Result<>();
    }
    const auto removed =
        attributes.is_directory()
            ? co_await call_.files.call(call_.caller, op::RemoveDirectory{*resource.parent, resource.name})
            : co_await call_.files.call(call_.caller, op::Remove{*resource.parent, resource.name});
    if (!removed && !failed_with(removed, Errc::not_found)) co_return fail(removed.error());
    if (removed && (attributes.is_directory() || attributes.links <= 1))
      co_await call_.shared.properties.erase(handle);
    co_return Result<>();
  }

  Async<> copy(Resource from, Resource to, Depth depth) {
    const auto& [handle, attributes] = *from.entry;
    if (is_draft_name(from.name)) co_return Result<>();
    if (attributes.type == FileType::regular) co_return co_await copy_file(*from.entry, std::move(to));

    op::Make make{.directory = *to.parent, .name = to.name, .type = attributes.type};
    if (attributes.type == FileType::symlink) {
      CO_TRY(auto link, co_await call_.files.call(call_.caller, op::ReadLink{handle}));
      make.link_target = std::move(link.target);
    } else if (attributes.is_directory()) {
      make.attributes.mode = ((attributes.mode & 0777) | 0700) & ~call_.shared.umask;
    } else {
      co_return fail(Errc::bad_type);
    }
    CO_TRY(const auto made, co_await call_.files.call(call_.caller, make));
    CO_ENSURE(co_await call_.shared.properties.copy(handle, made.entry.handle));
    if (!attributes.is_directory() || depth == Depth::zero) co_return Result<>();
    to.entry = made.entry;
    co_return co_await for_each_member(from, [&](const Resource& member) {
      return copy(member, to.child(member.name, std::nullopt), depth);
    });
  }

 private:
  using Step = std::function<Async<>(Resource)>;

  Async<> copy_file(Entry from, Resource to) {
    CO_ENSURE(co_await call_.require(from.handle, may::read));
    RangeReader reader(co_await boost::asio::this_coro::executor, call_.files, call_.caller, from.handle,
                       {0_B, from.attributes.size});
    Replacement replacement(call_);
    const auto written =
        co_await replacement.write(to, from.attributes.mode & 0777, [&] { return reader.next(); });
    co_await reader.close();
    CO_ENSURE(written);
    CO_ENSURE(co_await replacement.install(to, from.handle));
    call_.shared.services.record(call_.logged(), Use::read, from.handle, *written);
    call_.shared.services.record(call_.logged(), Use::write, replacement.file(), *written);
    co_return Result<>();
  }

  // Small files go several at a time; directories and large files, one by one.
  Async<> for_each_member(Resource directory, Step step) {
    CO_TRY(auto items, co_await list_all(call_.files, call_.caller, directory.entry->handle));
    const auto heavy = std::ranges::partition(items, [](const op::List::Item& item) {
      return !item.entry->attributes.is_directory() && item.entry->attributes.size <= limits::max_transfer;
    });
    const auto light = items.size() - heavy.size();
    const auto visit = [&](std::size_t i) {
      return try_member(directory.child(items[i].name, items[i].entry), step);
    };
    CO_ENSURE(co_await for_each_index(light, limits::removals_in_flight, visit));
    for (auto i = light; i < items.size(); ++i) CO_ENSURE(co_await visit(i));
    co_return Result<>();
  }

  Async<> try_member(Resource member, const Step& step) {
    const auto outcome = co_await step(member);
    co_return outcome ? outcome : failures.add(member.href(), outcome.error());
  }

  Call& call_;
};

Result<> check_destination(const Call& call) {
  const auto& from = call.target;
  const auto& to = *call.destination;
  const auto overwrite = call.request.header("Overwrite").value_or("T");
  if (!http::same_letters(overwrite, "T") && !http::same_letters(overwrite, "F")) {
    return fail(Errc::invalid, "Overwrite must be T or F");
  }
  // By identity, since a backend may take two spellings for one name.
  const auto contains = [](const Resource& outer, const Resource& inner) {
    return outer.entry && std::ranges::count(inner.ancestors, outer.entry->handle) > 0;
  };
  if (from.path == to.path || (from.is_directory() && contains(from, to)) || contains(to, from)) {
    return fail(Errc::access_denied, "the source and the destination overlap");
  }
  if (!to.parent) return fail(Errc::not_directory, "the destination's folder does not exist");
  if (to.entry && http::same_letters(overwrite, "F"))
    return fail(Errc::guard_failed, "the destination exists");
  return {};
}

// One file replaces another atomically; anything else must go first.
Async<> clear_destination(Call& call, TreeWork& work) {
  auto& to = *call.destination;
  if (!to.entry || (!to.is_directory() && !call.target.is_directory())) co_return Result<>();
  if (to.entry->handle == call.target.entry->handle)
    co_return fail(Errc::access_denied, "both names are of one folder");
  CO_ENSURE(co_await call.require_free_name(to));
  CO_ENSURE(co_await work.remove(to));
  to.entry.reset();
  co_return Result<>();
}

}  // namespace

Outcome handle_mkcol(Call& call) {
  CO_TRY(const auto body, co_await call.exchange.read(1_B));
  if (!body.empty()) co_return http::text_response(Status::unsupported_media_type, "MKCOL takes no body");
  if (call.target.entry) co_return fail(Errc::exists);
  if (!call.target.parent) co_return fail(Errc::not_directory, "the folder to hold it does not exist");
  CO_ENSURE(
      co_await call.files.call(call.caller, op::Make{.directory = *call.target.parent,
                                                     .name = call.target.name,
                                                     .attributes = {.mode = 0777 & ~call.shared.umask}}));
  co_return Response{Status::created};
}

Outcome handle_delete(Call& call) {
  CO_TRY(const auto depth, depth_of(call.request));
  if (call.target.is_directory()) {
    if (depth != Depth::infinity) co_return fail(Errc::invalid, "a folder is deleted with all that is in it");
    CO_ENSURE(co_await call.require_free_name(call.target));
  }
  TreeWork work(call);
  CO_ENSURE(co_await work.remove(call.target));
  co_return work.failures.count() > 0 ? work.failures.response() : Response{Status::no_content};
}

Outcome handle_move(Call& call) {
  const auto& from = call.target;
  const auto& to = *call.destination;
  const auto status = to.entry ? Status::no_content : Status::created;
  CO_ENSURE(check_destination(call));
  CO_TRY(const auto own_locks, co_await call.locks.covering(from.entry->handle));
  if (!admits(call.caller, own_locks)) co_return fail(Errc::locked);
  // A lock keeps its URL from others, also against a MOVE of a folder above it.
  if (from.is_directory()) CO_ENSURE(co_await call.locks.check_below(call.caller, from.entry->handle));
  CO_ENSURE(co_await call.require_free_name(from));
  TreeWork work(call);
  CO_ENSURE(co_await clear_destination(call, work));
  if (work.failures.count() > 0) co_return work.failures.response();

  CO_ENSURE(
      co_await call.files.call(call.logged(), op::Rename{*from.parent, from.name, *to.parent, to.name}));
  // RFC 4918, section 7.6: the client that moves its locked file gives up the lock.
  for (const auto& lock : own_locks) {
    if (lock.root == from.entry->handle) CO_ENSURE(co_await call.locks.release(lock));
  }
  if (to.entry && to.entry->handle != from.entry->handle && to.entry->attributes.links <= 1) {
    co_await call.shared.properties.erase(to.entry->handle);
  }
  co_return Response{status};
}

Outcome handle_copy(Call& call) {
  const auto status = call.destination->entry ? Status::no_content : Status::created;
  CO_TRY(const auto depth, depth_of(call.request));
  if (depth == Depth::one) co_return fail(Errc::invalid, "COPY takes a Depth of 0 or infinity");
  CO_ENSURE(check_destination(call));
  CO_ENSURE(co_await call.require(call.target.entry->handle, may::read));
  TreeWork work(call);
  CO_ENSURE(co_await clear_destination(call, work));
  if (work.failures.count() == 0) CO_ENSURE(co_await work.copy(call.target, *call.destination, depth));
  co_return work.failures.count() > 0 ? work.failures.response() : Response{status};
}

}  // namespace nas::webdav
