#include "nas_switch/backends/pool/inode_changes.hpp"
#include "nas_switch/backends/pool/tree.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::pool {
namespace {

// What READDIRPLUS needs for an entry with a name of usual length.
constexpr Bytes listed_entry_size = 192_B;

}  // namespace

// The replies to requests that went to several members at once. A member that stays silent is not waited for.
struct Tree::PendingReplies {
  std::size_t awaited = 0;
  std::vector<std::optional<Entry>> entries;
  std::vector<op::GetSpace::Reply> spaces;
  Signal arrived;

  void count_one() {
    --awaited;
    arrived.notify_all();
  }
};

Task<> Tree::await(std::shared_ptr<PendingReplies> replies) {
  while (replies->awaited > 0) {
    if (!co_await replies->arrived.wait_for(store_.clock(), limits::pool::straggler_timeout)) break;
  }
}

Async<ObjectRef> Tree::open(Handle handle) {
  const auto id = ObjectId::from(handle);
  if (!id) co_return fail(Errc::bad_handle);
  co_return co_await store_.open(*id);
}

Async<Store::Held> Tree::hold(Handle handle, ObjectLocks::Request (*how)(ObjectId)) {
  const auto id = ObjectId::from(handle);
  if (!id) co_return fail(Errc::bad_handle);
  co_return co_await store_.hold(*id, how);
}

Async<Entry> Tree::entry_of(ObjectRef object) {
  CO_TRY(const auto attributes, co_await store_.describe(object));
  co_return Entry{object->id.handle(), attributes};
}

Async<Entry> Tree::find_entry(ObjectId id, std::string path) {
  CO_TRY(const auto held, co_await store_.hold(id, shared, std::move(path)));
  co_return co_await entry_of(held.object);
}

// The entry of the object that had this name a moment ago. Errc::stale if it has been removed since.
Async<Entry> Tree::entry_of_holder(Dentry dentry, ObjectId id) {
  auto held = co_await store_.hold(id, shared, dentry.path_info().path);
  if (failed_with(held, Errc::io)) store_.damage().set_name(id, dentry.as_name());
  if (!held) co_return fail(held.error());
  const auto object = held->object;
  if (object->inode.has(dentry.as_name()) || object->inode.is(FileType::directory))
    co_return co_await entry_of(object);
  held->guard.reset();
  const std::vector dentries{dentry};
  CO_TRY(const auto guard, co_await directories_.hold(dentries));
  if (dentry.slot().holder != object->as_child()) co_return fail(Errc::stale);
  CO_ENSURE(co_await directories_.holder_of(dentry));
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
  const auto granted = permissions::granted_rights(caller, attributes, held.object->inode.acl.access);
  co_return op::CheckAccess::Reply{granted & request.wanted, attributes};
}

Answer<op::ReadLink> Tree::answer(Caller, op::ReadLink request) {
  CO_TRY(const auto object, co_await open(request.file));
  if (!object->inode.is(FileType::symlink)) co_return fail(Errc::invalid);
  co_return op::ReadLink::Reply{object->inode.link_target, object->attributes()};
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
  co_return op::GetAcl::Reply{held.object->inode.acl, attributes};
}

Answer<op::Lookup> Tree::answer(Caller caller, op::Lookup request) {
  CO_TRY(const auto directory, co_await open(request.directory));
  CO_ENSURE(require_directory(caller, directory->inode, can::execute));
  CO_ENSURE(permissions::check_name(request.name));
  const Dentry dentry{directory, request.name};
  op::Lookup::Reply reply{.directory = directory->attributes()};
  if (dentry.name == "." || dentry.name == "..") {
    CO_TRY(reply.entry,
           co_await find_entry(dentry.name == "." ? directory->id : directory->inode.names.front().directory,
                               {}));
    co_return reply;
  }
  if (const auto slot = dentry.slot(); !slot.claimant) {
    if (!slot.holder) co_return fail(Errc::not_found);
    auto entry = co_await entry_of_holder(dentry, slot.holder->id);
    if (!failed_with(entry, Errc::stale)) {
      CO_TRY(reply.entry, std::move(entry));
      co_return reply;
    }
  }
  // The name is being changed, or a crash has left it pending.
  const std::vector dentries{dentry};
  CO_TRY(const auto guard, co_await directories_.hold(dentries));
  reply.directory = directory->attributes();
  CO_TRY(const auto holder, co_await directories_.holder_of(dentry));
  if (!holder) co_return fail(Errc::not_found);
  CO_TRY(reply.entry, co_await entry_of(holder));
  co_return reply;
}

Task<> Tree::gather_entry(std::shared_ptr<PendingReplies> replies, std::size_t index, Dentry dentry,
                          ObjectId id) {
  const auto entry = co_await entry_of_holder(dentry, id);
  if (entry) replies->entries[index] = *entry;
  if (failed_with(entry, Errc::stale)) {
    // Unless the name has been removed meanwhile, this records the damage.
    const std::vector dentries{dentry};
    if (const auto guard = co_await directories_.hold(dentries)) co_await directories_.holder_of(dentry);
  }
  replies->count_one();
}

// A name is listed without its entry if its member is down, or if it is pending and cannot be resolved now.
Answer<op::List> Tree::answer(Caller caller, op::List request) {
  CO_TRY(const auto directory, co_await open(request.directory));
  CO_ENSURE(require_directory(caller, directory->inode, can::read));
  const auto most = std::clamp<std::size_t>(request.size.count() / listed_entry_size.count(), 1,
                                            limits::pool::entries_per_page);
  std::set<std::string> tried;
  auto slots = directory->slots.page(request.after, most + 1);
  while (true) {
    const auto first_pending = std::ranges::find_if(
        slots, [&](const auto& named) { return named.second.claimant && !tried.contains(named.first); });
    if (first_pending == slots.end()) break;
    const std::vector<Dentry> dentries{{directory, *tried.insert(first_pending->first).first}};
    co_await directories_.hold(dentries);
    slots = directory->slots.page(request.after, most + 1);
  }

  op::List::Reply page{.end = slots.size() <= most, .directory = directory->attributes()};
  slots.resize(std::min(slots.size(), most));
  const auto replies = std::make_shared<PendingReplies>();
  replies->entries.resize(slots.size());
  const bool may_search = require(caller, directory->inode, can::execute).has_value();
  for (const auto& [name, slot] : slots) {
    const auto id = (slot.claimant ? slot.claimant : slot.holder)->id;
    page.items.push_back({name, slot.cookie, id.file_id()});
    if (!may_search || slot.claimant) continue;
    ++replies->awaited;
    background_tasks_.spawn(gather_entry(replies, page.items.size() - 1, {directory, name}, id));
  }
  co_await await(replies);
  for (std::size_t index = 0; index < slots.size(); ++index)
    page.items[index].entry = replies->entries[index];
  co_return page;
}

Task<> Tree::gather_space(std::shared_ptr<PendingReplies> replies, Member* member) {
  if (const auto space = co_await member->space()) replies->spaces.push_back(*space);
  replies->count_one();
}

// New files go wherever there is room, but they need both bytes and inodes there.
Answer<op::GetSpace> Tree::answer(Caller, op::GetSpace) {
  const auto replies = std::make_shared<PendingReplies>();
  for (const auto& name : store_.membership().layout().ranges.owners()) {
    const auto member = store_.membership().find(name);
    if (!member || ((*member)->has_been_up() && !(*member)->is_up())) continue;
    ++replies->awaited;
    background_tasks_.spawn(gather_space(replies, *member));
  }
  co_await await(replies);
  const auto& spaces = replies->spaces;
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
  for (const auto& member : store_.membership().configured()) {
    const auto& its = member.capabilities();
    least.private_files &= member.has_been_up() && its.private_files && !member.is_exposed();
    if (!member.has_been_up()) continue;
    least.max_read = std::min(least.max_read, its.max_read);
    least.max_write = std::min(least.max_write, its.max_write);
    if (its.max_file_size > 0_B) least.max_file_size = std::min(least.max_file_size, its.max_file_size);
    least.time_step = std::max(least.time_step, its.time_step);
  }
  co_return least;
}

// A path hint is trusted only if the inode that it leads to has the same path.
Async<std::optional<Store::Held>> Tree::find_directly(std::string path) {
  auto& membership = store_.membership();
  std::set<Member*> asked;
  for (const auto& key : possible_keys(membership.keying(), {}, path)) {
    const auto owner = membership.owner_of(key);
    if (!owner || !asked.insert(*owner).second) continue;
    const auto id = co_await (*owner)->read_path_hint(path);
    if (!id || !*id) continue;
    CO_TRY(const auto object, co_await store_.open(**id, {}, *owner));
    CO_TRY(auto held, co_await store_.hold(**id, shared));
    if (object->inode.path_info.path == path && !object->inode.contested && maintenance_.are_paths_current())
      co_return std::move(held);
  }
  co_return std::nullopt;
}

Async<Found> Tree::find(Caller caller, std::string path) {
  CO_TRY(path, normal_path(path));
  std::optional<Store::Held> held;
  if (store_.membership().keying().is_direct() && path != "/" && maintenance_.are_paths_current()) {
    if (auto direct = co_await find_directly(path)) held = std::move(*direct);
    if (held) CO_ENSURE(require_traversal(caller, held->object->inode.path_info));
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
                  path_of(held->object->id, held->object->is_regular() ? Part::data : Part::inode)};
}

}  // namespace nas::pool
