#include "nas_switch/backends/pool/search.hpp"

#include <fmt/format.h>

namespace nas::pool {

Async<std::optional<MemberCopy>> read_copy(Member* member, ObjectId id) {
  const auto damage = [&](std::string_view what) {
    return fail(Errc::io, fmt::format("member {}: {} {}", member->name(), path_of(id, Part::inode), what));
  };
  MemberCopy copy{.member = member, .epoch = member->epoch()};
  CO_TRY(const auto inode, co_await member->find(id, Part::inode));
  if (!inode) co_return std::nullopt;
  copy.inode = inode->handle;
  CO_TRY(const auto bytes, co_await member->read(*inode));
  auto replayed = replay(bytes);
  if (!replayed) co_return damage(replayed.error().message());
  copy.replayed = std::move(*replayed);
  if (copy.replayed.contents.inode.is(FileType::regular)) {
    CO_TRY(copy.data, co_await member->find(id, Part::data));
  }
  // Data is written only after its inode.
  if (copy.replayed.records == 0 && copy.data && copy.data->attributes.size > 0_B)
    co_return damage("is damaged; restore it from a backup");
  co_return std::move(copy);
}

struct Search::Progress {
  std::set<Member*> asked;
  std::set<Member*> awaited;
  std::optional<MemberCopy> here;
  std::vector<MemberCopy> others;
  Result<> complete;
  Signal changed;
};

Task<> Search::ask_member(Member* member, ObjectId id, std::shared_ptr<Progress> progress) {
  auto seen = co_await read_copy(member, id);
  if (!seen) {
    progress->complete = fail(seen.error());
  } else if (*seen && (*seen)->is(Presence::here)) {
    progress->here = std::move(*seen);
  } else if (*seen) {
    progress->others.push_back(std::move(**seen));
  }
  progress->awaited.erase(member);
  progress->changed.notify_all();
}

Async<std::vector<MemberCopy>> Search::find(ObjectId id, std::vector<Member*> likely) {
  const auto progress = std::make_shared<Progress>();
  const auto ask = [&](Member* member) {
    if (progress->here || !progress->asked.insert(member).second) return;
    progress->awaited.insert(member);
    background_tasks_.spawn(ask_member(member, id, progress));
  };
  for (auto* member : likely) {
    ask(member);
    if (!progress->here && progress->awaited.contains(member) && member->is_up())
      co_await progress->changed.wait_for(clock_, limits::pool::straggler_timeout);
  }
  // A member that comes back may bring a layout with more holders.
  while (!progress->here) {
    for (const auto& name : std::vector(membership_.layout().holders)) {
      const auto member = membership_.find(name);
      if (member) ask(*member);
      if (!member) progress->complete = fail(member.error());
    }
    if (progress->here || progress->awaited.empty()) break;
    if (co_await progress->changed.wait_for(clock_, limits::pool::straggler_timeout)) continue;
    if (!progress->awaited.empty() && std::ranges::none_of(progress->awaited, &Member::is_up))
      co_return fail(Errc::unavailable,
                     fmt::format("member {} is down", (*progress->awaited.begin())->name()));
  }
  if (progress->here) {
    std::vector<MemberCopy> only;
    only.push_back(std::move(*progress->here));
    co_return only;
  }
  CO_ENSURE(progress->complete);
  co_return std::move(progress->others);
}

}  // namespace nas::pool
