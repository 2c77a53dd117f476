#include "webdav_frontend/members.hpp"

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::webdav {
namespace {

Async<> try_member(Resource member, Failures* failures, const MemberStep* step) {
  const auto outcome = co_await (*step)(member);
  co_return outcome ? outcome : failures->add(member.href(), outcome.error());
}

}  // namespace

Async<> for_each_member(Call& call, Resource directory, Failures* failures, MemberStep step,
                        std::function<Async<>()> before_batch) {
  CO_TRY(auto items, co_await list_all(call.files, call.caller, directory.entry->handle));
  const auto large = std::ranges::partition(items, [](const op::List::Item& item) {
    return !item.entry->attributes.is_directory() && item.entry->attributes.size <= limits::max_transfer;
  });
  const auto small_count = items.size() - large.size();
  for (std::size_t done = 0; done < items.size();) {
    if (before_batch) CO_ENSURE(co_await before_batch());
    const auto batch = done < small_count ? std::min(small_count - done, limits::members_per_batch) : 1;
    CO_ENSURE(co_await for_each_index(batch, limits::removals_in_flight, [&](std::size_t i) {
      return try_member(directory.child(items[done + i].name, items[done + i].entry), failures, &step);
    }));
    done += batch;
  }
  co_return Result<>();
}

}  // namespace nas::webdav
