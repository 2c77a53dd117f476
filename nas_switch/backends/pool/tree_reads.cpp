#include "nas_switch/backends/pool/rights.hpp"
#include "nas_switch/backends/pool/tree.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::pool {
namespace {

// What READDIRPLUS needs for an entry with a name of usual length.
constexpr Bytes listed_entry_size = 192_B;

}  // namespace

// Answers from several members, of which the silent ones are left behind.
struct Tree::Gathering {
  std::size_t awaited = 0;
  std::vector<std::optional<Entry>> entries;
  std::vector<op::GetSpace::Reply> spaces;
  Signal arrived;

  void count_one() {
    --awaited;
    arrived.notify_all();
  }
};

Task<> Tree::await(std::shared_ptr<Gathering> gathering) {
  while (gathering->awaited > 0) {
    if (!co_await gathering->arrived.wait_for(store_.clock(), limits::pool::straggler_timeout)) break;
  }
}

Async<Ref> Tree::open(Handle handle) {
  const auto id = ObjectId::from(handle);
  if (!id) co_return fail(Errc::bad_handle);
  co_return co_await store_.open(*id);
}

Async<Store::Held> Tree::hold(Handle handle, Turns::Want (*how)(ObjectId)) {
  const auto id = ObjectId::from(handle);
  if (!id) co_return fail(Errc::bad_handle);
  co_return co_await store_.hold(*id, how);
}

Async<Entry> Tree::entry_of(Ref object) {
  CO_TRY(const auto attributes, co_await store_.describe(object));
  co_return Entry{object->id.handle(), attributes};
}

Async<Entry> Tree::look_at(ObjectId id, std::string path) {
  CO_TRY(const auto held, co_await store_.hold(id, shared, std::move(path)));
  co_return co_await entry_of(held.object);
}

// Of what had this name a moment ago. Errc::stale if it is gone.
Async<Entry> Tree::look_at_holder(Place place, ObjectId id) {
  auto held = co_await store_.hold(id, shared, place.lineage().path);
  if (failed_with(held, Errc::io)) store_.damage().set_name(id, place.as_name());
  if (!held) co_return fail(held.error());
  const auto object = held->object;
  if (object->card.has(place.as_name()) || object->card.is(FileType::directory))
    co_return co_await entry_of(object);
  held->turn.reset();
  const std::vector places{place};
  CO_TRY(const auto turn, co_await directories_.hold(places));
  if (place.slot().holder != object->as_child()) co_return fail(Errc::stale);
  CO_ENSURE(co_await directories_.holder_of(place));
  co_return co_await entry_of(object);
}

Answer<op::GetRoot> Tree::answer(Caller, op::GetRoot) { co_return ObjectId::root().handle(); }

Answer<op::GetAttributes> Tree::answer(Caller, op::GetAttributes request) {
  CO_TRY(const auto held, co_await hold(request.file, shared));
  co_return co_await store_.describe(held.object);
}

Answer<op::CheckAccess> Tree::answer(Caller caller, op::CheckAccess request) {
  CO_TRY(const auto held, co_await hold(request.file, shared));
  CO_TRY(const auto attributes, co_await store_.describe(held.object));
  const auto granted = local::granted_rights(caller, attributes, held.object->card.acl.access);
  co_return op::CheckAccess::Reply{granted & request.wanted, attributes};
}

Answer<op::ReadLink> Tree::answer(Caller, op::ReadLink request) {
  CO_TRY(const auto object, co_await open(request.file));
  if (!object->card.is(FileType::symlink)) co_return fail(Errc::invalid);
  co_return op::ReadLink::Reply{object->card.link_target, object->attributes()};
}

// A pool stores no extended attributes, so its files have none.
Answer<op::GetExtendedAttributes> Tree::answer(Caller, op::GetExtendedAttributes request) {
  CO_ENSURE(co_await open(request.file));
  co_return ExtendedAttributes();
}

Answer<op::SetExtendedAttributes> Tree::answer(Caller, op::SetExtendedAttributes) {
  co_return fail(Errc::not_supported);
}

Answer<op::Flush> Tree::answer(Caller, op::Flush) { co_return op::Flush::Reply(); }

Answer<op::ExamineListing> Tree::answer(Caller, op::ExamineListing) { co_return op::ExamineListing::Reply(); }

Answer<op::GetAcl> Tree::answer(Caller, op::GetAcl request) {
  CO_TRY(const auto held, co_await hold(request.file, shared));
  CO_TRY(const auto attributes, co_await store_.describe(held.object));
  co_return op::GetAcl::Reply{held.object->card.acl, attributes};
}

Answer<op::Lookup> Tree::answer(Caller caller, op::Lookup request) {
  CO_TRY(const auto directory, co_await open(request.directory));
  CO_ENSURE(require_of_directory(caller, directory->card, can::execute));
  CO_ENSURE(local::check_name(request.name));
  const Place place{directory, request.name};
  op::Lookup::Reply reply{.directory = directory->attributes()};
  if (place.name == "." || place.name == "..") {
    CO_TRY(reply.entry,
           co_await look_at(place.name == "." ? directory->id : directory->card.names.front().directory, {}));
    co_return reply;
  }
  if (const auto slot = place.slot(); !slot.claimant) {
    if (!slot.holder) co_return fail(Errc::not_found);
    auto entry = co_await look_at_holder(place, slot.holder->id);
    if (!failed_with(entry, Errc::stale)) {
      CO_TRY(reply.entry, std::move(entry));
      co_return reply;
    }
  }
  // The name is changing, or was left in doubt.
  const std::vector places{place};
  CO_TRY(const auto turn, co_await directories_.hold(places));
  reply.directory = directory->attributes();
  CO_TRY(const auto holder, co_await directories_.holder_of(place));
  if (!holder) co_return fail(Errc::not_found);
  CO_TRY(reply.entry, co_await entry_of(holder));
  co_return reply;
}

Task<> Tree::gather_entry(std::shared_ptr<Gathering> gathering, std::size_t index, Place place, ObjectId id) {
  const auto entry = co_await look_at_holder(place, id);
  if (entry) gathering->entries[index] = *entry;
  if (failed_with(entry, Errc::stale)) {
    // Unless the name has gone meanwhile, this notes the damage.
    const std::vector places{place};
    if (const auto turn = co_await directories_.hold(places)) co_await directories_.holder_of(place);
  }
  gathering->count_one();
}

// A name whose member is down, or whose doubt cannot be settled now, is listed without its entry.
Answer<op::List> Tree::answer(Caller caller, op::List request) {
  CO_TRY(const auto directory, co_await open(request.directory));
  CO_ENSURE(require_of_directory(caller, directory->card, can::read));
  const auto most = std::clamp<std::size_t>(request.size.count() / listed_entry_size.count(), 1,
                                            limits::pool::entries_per_page);
  std::set<std::string> tried;
  auto slots = directory->slots.page(request.after, most + 1);
  while (true) {
    const auto doubt = std::ranges::find_if(
        slots, [&](const auto& named) { return named.second.claimant && !tried.contains(named.first); });
    if (doubt == slots.end()) break;
    const std::vector<Place> places{{directory, *tried.insert(doubt->first).first}};
    co_await directories_.hold(places);
    slots = directory->slots.page(request.after, most + 1);
  }

  op::List::Reply page{.end = slots.size() <= most, .directory = directory->attributes()};
  slots.resize(std::min(slots.size(), most));
  const auto gathering = std::make_shared<Gathering>();
  gathering->entries.resize(slots.size());
  const bool may_search = require(caller, directory->card, can::execute).has_value();
  for (const auto& [name, slot] : slots) {
    const auto id = (slot.claimant ? slot.claimant : slot.holder)->id;
    page.items.push_back({name, slot.cookie, id.file_id()});
    if (!may_search || slot.claimant) continue;
    ++gathering->awaited;
    stragglers_.spawn(gather_entry(gathering, page.items.size() - 1, {directory, name}, id));
  }
  co_await await(gathering);
  for (std::size_t index = 0; index < slots.size(); ++index)
    page.items[index].entry = gathering->entries[index];
  co_return page;
}

Task<> Tree::gather_space(std::shared_ptr<Gathering> gathering, Member* member) {
  if (const auto space = co_await member->space()) gathering->spaces.push_back(*space);
  gathering->count_one();
}

// New files go wherever there is room, but they need both bytes and inodes there.
Answer<op::GetSpace> Tree::answer(Caller, op::GetSpace) {
  const auto gathering = std::make_shared<Gathering>();
  for (const auto& name : store_.roster().layout().ranges.owners()) {
    const auto member = store_.roster().find(name);
    if (!member || ((*member)->was_admitted() && !(*member)->is_up())) continue;
    ++gathering->awaited;
    stragglers_.spawn(gather_space(gathering, *member));
  }
  co_await await(gathering);
  const auto& spaces = gathering->spaces;
  if (spaces.empty()) co_return fail(Errc::unavailable);
  op::GetSpace::Reply sum;
  for (const auto& space : spaces) {
    sum.total += space.total;
    sum.free += space.free;
    sum.total_files += space.total_files / 2;
    if (space.available > 0_B) sum.free_files += space.free_files / 2;
    if (space.total_files == 0 || space.free_files >= 2) sum.available += space.available;
  }
  co_return sum;
}

Answer<op::GetCapabilities> Tree::answer(Caller, op::GetCapabilities) {
  op::GetCapabilities::Reply least{.max_read = limits::max_transfer,
                                   .max_write = limits::max_transfer,
                                   .max_file_size = Bytes::max(),
                                   .max_links = limits::pool::max_links,
                                   .max_name_length = limits::max_name_length};
  for (const auto& member : store_.roster().configured()) {
    const auto& its = member.capabilities();
    least.private_files &= member.was_admitted() && its.private_files && !member.is_exposed();
    if (!member.was_admitted()) continue;
    least.max_read = std::min(least.max_read, its.max_read);
    least.max_write = std::min(least.max_write, its.max_write);
    if (its.max_file_size > 0_B) least.max_file_size = std::min(least.max_file_size, its.max_file_size);
    least.time_step = std::max(least.time_step, its.time_step);
  }
  co_return least;
}

// A signpost is believed only if the card that it leads to agrees.
Async<std::optional<Store::Held>> Tree::find_directly(std::string path) {
  auto& roster = store_.roster();
  std::set<Member*> asked;
  for (const auto& key : possible_keys(roster.keying(), {}, path)) {
    const auto owner = roster.owner_of(key);
    if (!owner || !asked.insert(*owner).second) continue;
    const auto id = co_await (*owner)->follow_signpost(path);
    if (!id || !*id) continue;
    CO_TRY(const auto object, co_await store_.open(**id, {}, *owner));
    CO_TRY(auto held, co_await store_.hold(**id, shared));
    if (object->card.lineage.path == path && !object->card.contested && upkeep_.are_lineages_sound())
      co_return std::move(held);
  }
  co_return std::nullopt;
}

Async<Found> Tree::find(Caller caller, std::string path) {
  CO_TRY(path, normal_path(path));
  std::optional<Store::Held> held;
  if (store_.roster().keying().is_direct() && path != "/" && upkeep_.are_lineages_sound()) {
    if (auto direct = co_await find_directly(path)) held = std::move(*direct);
    if (held) CO_ENSURE(require_passage(caller, held->object->card.lineage));
  }
  if (!held) {
    auto handle = ObjectId::root().handle();
    CO_TRY(const auto names, split_path(path));
    for (const auto& name : names) {
      CO_TRY(const auto step, co_await answer(caller, op::Lookup{handle, name}));
      handle = step.entry.handle;
    }
    CO_TRY(held, co_await hold(handle, shared));
  }
  CO_TRY(const auto entry, co_await entry_of(held->object));
  CO_TRY(const auto key, co_await store_.key_of(held->object));
  co_return Found{entry, key, held->object->member().name(),
                  path_of(held->object->id, held->object->is_regular() ? Part::data : Part::card)};
}

}  // namespace nas::pool
