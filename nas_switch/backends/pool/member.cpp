#include "nas_switch/backends/pool/member.hpp"

#include <charconv>

#include <fmt/format.h>

#include "nas_switch/backends/pool/inode.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/pool.hpp"

namespace nas::pool {
namespace {

constexpr const char* label_name = "label";
constexpr const char* damage_list_name = "damage";
const Caller self = Caller::root();

std::size_t bucket_of(ObjectId id) { return id.low % Member::buckets; }

std::string name_of(ObjectId id, Part part) {
  constexpr std::array endings{".card", ".data", ".path"};
  return id.hex() + endings.at(raw(part));
}

std::string name_of(const Tombstone& tombstone) {
  return fmt::format("removed.{}.{}.{}", tombstone.directory.hex(), tombstone.object.hex(),
                     raw(tombstone.cookie));
}

std::optional<Tombstone> tombstone_named(std::string_view name) {
  auto rest = name;
  const auto next = [&] { return rest = rest.substr(std::min(rest.find('.'), rest.size() - 1) + 1); };
  if (!name.starts_with("removed.") || std::ranges::count(name, '.') != 3) return std::nullopt;
  const auto directory = ObjectId::from_name(next());
  const auto object = ObjectId::from_name(next());
  std::uint64_t cookie = 0;
  next();
  std::from_chars(rest.begin(), rest.end(), cookie);
  if (!directory || !object || cookie == 0) return std::nullopt;
  return Tombstone{*directory, *object, Cookie(cookie)};
}

std::string bucket_name(std::size_t bucket) { return fmt::format("{:02x}", bucket); }

tl::unexpected<Error> made_by_another(std::string_view path, const Attributes& found) {
  return fail(
      Errc::invalid,
      fmt::format("{} was not made by the switch: it {}; move it away, or give it back to the switch's user",
                  path,
                  found.is_directory() ? fmt::format("belongs to uid {}", raw(found.uid)) : "is no folder"));
}

std::string unique_name() { return fmt::format("{:016x}", random_number()); }

op::Create new_file(const Handle& folder, std::string name) {
  return {folder, std::move(name), op::Create::How::unchecked, {.mode = 0600}};
}

}  // namespace

std::string path_of(ObjectId id, Part part) {
  return fmt::format("/{}/objects/{:02x}/{}", folder_name, bucket_of(id), name_of(id, part));
}

Member::Member(Clock& clock, std::string name, std::unique_ptr<Driver> driver)
    : clock_(clock), name_(std::move(name)), driver_(std::move(driver)) {}

std::optional<std::string> Member::last_error() const {
  auto known_to_driver = driver_->last_error();
  return known_to_driver ? known_to_driver : last_error_;
}

void Member::mark_up() {
  if (stopped_) return;
  ++up_count_;
  last_error_.reset();
  changed_.notify_all();
}

void Member::mark_down(std::string last_error) {
  if (!last_error_) down_since_ = clock_.instant();
  last_error_ = std::move(last_error);
  changed_.notify_all();
}

Task<> Member::wait_until_down() {
  while (!last_error_) co_await changed_.wait();
}

Task<> Member::stop() {
  stopped_ = true;
  mark_down("the switch is stopping");
  return driver_->stop();
}

Async<> Member::wait_until_up() {
  mark_down(*last_error());
  while (last_error_) {
    const auto left = down_since_ + limits::pool::grace - clock_.instant();
    if (stopped_ || left <= Duration::zero())
      co_return fail(Errc::unavailable, fmt::format("member {}: {}", name_, *last_error()));
    co_await changed_.wait_for(clock_, left);
  }
  co_return Result<>();
}

Error Member::translate_error(const Error& error) {
  auto code = error.code;
  if (code == Errc::stale || code == Errc::bad_handle) {
    ++epoch_;
    code = Errc::unavailable;
  }
  if (code == Errc::unavailable) mark_down(error.message());
  // The member refused the switch, and not the client, so the client must not be told that it lacks
  // permission.
  if (code == Errc::access_denied || code == Errc::not_permitted) code = Errc::io;
  if (code == Errc::not_found) return error;
  return {code, fmt::format("member {}: {}", name_, error.message())};
}

template <class Request>
Answer<Request> Member::serve(Caller caller, Request request) {
  if (!is_up()) CO_ENSURE(co_await wait_until_up());
  if constexpr (std::is_same_v<Request, op::Read>)
    request.length = std::min(request.length, capabilities_.max_read);
  if constexpr (std::is_same_v<Request, op::Write>)
    request.data = request.data.part(0_B, capabilities_.max_write);
  auto reply = co_await driver_->call(std::move(caller), std::move(request));
  if (!reply) co_return fail(translate_error(reply.error()));
  co_return reply;
}

Async<> Member::connect() {
  CO_TRY(root_, co_await driver_->call(self, op::GetRoot{}));
  CO_TRY(capabilities_, co_await driver_->call(self, op::GetCapabilities{root_}));
  CO_TRY(const auto top, co_await look_up(*driver_, self, root_, std::string(folder_name)));
  if (top) {
    if (!top->attributes.is_directory()) co_return made_by_another(folder_name, top->attributes);
    CO_ENSURE(co_await read_folders(top->handle));
  } else {
    label_.reset();
    folders_ = {};
  }
  co_return Result<>();
}

Async<std::optional<Label>> Member::load_label(Handle top) {
  CO_TRY(const auto found, co_await look_up(*driver_, self, top, label_name));
  if (!found) co_return std::nullopt;
  CO_TRY(const auto file, co_await read_fully(*driver_, self, {found->handle, 0_B, found->attributes.size}));
  auto read = read_label(file);
  if (!read) co_return fail(Errc::io, fmt::format("{}/label {}", folder_name, read.error().message()));
  co_return std::move(*read);
}

// The pool's own folders are looked up by name, since a listing may leave names out.
Async<> Member::read_folders(Handle top) {
  const auto missing = [](std::string_view name) {
    return fail(Errc::io, fmt::format("{}/{} is missing; restore it from a backup", folder_name, name));
  };
  Folders found{.top = top};
  CO_TRY(auto label, co_await load_label(top));
  for (const auto& [name, handle] : {std::pair("objects", &found.objects), std::pair("drafts", &found.drafts),
                                     std::pair("reminders", &found.rekey_markers)}) {
    CO_TRY(const auto folder, co_await look_up(*driver_, self, top, name));
    if (label && !folder) co_return missing(name);
    if (folder) *handle = folder->handle;
  }
  if (!found.objects.empty()) {
    CO_TRY(const auto made, co_await list_all(*driver_, self, found.objects));
    if (!label && !made.empty()) co_return missing(label_name);
    for (const auto& bucket : made) {
      if (const auto number = from_hex(bucket.name); number && number->size() == 1)
        found.buckets.at(static_cast<unsigned char>(number->front())) = bucket.entry->handle;
    }
  }
  folders_ = found;
  label_ = std::move(label);
  co_return Result<>();
}

Async<> Member::take_over() {
  if (folders_.top.empty()) co_return Result<>();
  CO_ENSURE(co_await secure_folder());
  reserve_.reset(folders_.top);
  if (!label_) co_return Result<>();
  CO_TRY(const auto rekey_markers, co_await list_all(*driver_, self, folders_.rekey_markers));
  for (const auto& marker : rekey_markers) rekey_markers_.insert(marker.name);
  CO_TRY(const auto items, co_await list_all(*driver_, self, folders_.top));
  for (const auto& item : items) {
    if (const auto tombstone = tombstone_named(item.name)) {
      tombstones_.insert(*tombstone);
      removed_.insert(tombstone->object);
    }
  }
  CO_TRY(const auto list, co_await look_up(*driver_, self, folders_.top, damage_list_name));
  damage_list_.clear();
  if (list) {
    const auto file = co_await read_fully(*driver_, self, {list->handle, 0_B, list->attributes.size});
    if (failed_with(file, Errc::unavailable)) CO_ENSURE(file);
    if (file) damage_list_ = file->view();
  }
  if (has_been_up()) co_return Result<>();
  CO_TRY(const auto drafts, co_await list_all(*driver_, self, folders_.drafts));
  for (const auto& draft : drafts) co_await driver_->call(self, op::Remove{folders_.drafts, draft.name});
  co_return Result<>();
}

// The server may map root to another user. Only the owner of a new file shows which.
Async<Uid> Member::own_uid() {
  const auto name = unique_name();
  const auto made = co_await driver_->call(self, new_file(folders_.top, name));
  // A full member must still open, or nobody could delete anything on it.
  if (label_ && (lacks_room(made) || failed_with(made, Errc::read_only))) {
    CO_TRY(const auto label, co_await driver_->call(self, op::Lookup{folders_.top, label_name}));
    co_return label.entry.attributes.uid;
  }
  CO_ENSURE(made);
  co_await driver_->call(self, op::Remove{folders_.top, name});
  co_return made->entry.attributes.uid;
}

Async<> Member::secure_folder() {
  CO_TRY(auto top, co_await driver_->call(self, op::GetAttributes{folders_.top}));
  if (!top.is_directory()) co_return made_by_another(folder_name, top);
  if (capabilities_.private_files) {
    if (top.uid != Uid::root) {
      const auto own = co_await own_uid();
      if (!failed_with(own, Errc::access_denied)) CO_ENSURE(own);
      if (own != top.uid) co_return made_by_another(folder_name, top);
    }
    if ((top.mode & 077) != 0) {
      const auto closed = co_await driver_->call(self, op::SetAttributes{folders_.top, {.mode = 0700}});
      if (failed_with(closed, Errc::unavailable)) CO_ENSURE(closed);
      CO_TRY(top, co_await driver_->call(self, op::GetAttributes{folders_.top}));
    }
    for (const auto* name : {"objects", "drafts", "reminders"}) {
      CO_TRY(const auto inner, co_await look_up(*driver_, self, folders_.top, name));
      if (inner && (!inner->attributes.is_directory() || inner->attributes.uid != top.uid))
        co_return made_by_another(fmt::format("{}/{}", folder_name, name), inner->attributes);
    }
  }
  is_exposed_ = capabilities_.private_files && (top.mode & 077) != 0;
  top_attributes_ = top;
  co_return Result<>();
}

Async<> Member::check() {
  const auto guard = co_await labelling_.acquire();
  co_return co_await compare_label();
}

Async<> Member::compare_label() {
  if (last_error_) CO_ENSURE(co_await wait_until_up());
  const auto compare = [](Member* member) -> Async<bool> {
    auto& driver = *member->driver_;
    CO_TRY(const auto root, co_await driver.call(self, op::GetRoot{}));
    CO_TRY(const auto top, co_await look_up(driver, self, root, std::string(folder_name)));
    if (root != member->root_ || (top ? top->handle : Handle()) != member->folders_.top) co_return false;
    if (!top) co_return true;
    const auto& known = member->top_attributes_;
    if (top->attributes.uid != known.uid || top->attributes.mode != known.mode) co_return false;
    CO_TRY(const auto label, co_await member->load_label(top->handle));
    co_return label == member->label_;
  };
  const auto is_same = co_await compare(this);
  if (is_same && *is_same) co_return Result<>();
  ++epoch_;
  co_return fail(translate_error(
      {Errc::unavailable,
       is_same ? fmt::format("its folder {} has changed or gone", folder_name) : is_same.error().message()}));
}

Async<Handle> Member::make_folder(Handle parent, std::string name) {
  const auto made = co_await ask(op::Make{.directory = parent, .name = name, .attributes = {.mode = 0700}});
  if (!failed_with(made, Errc::exists)) co_return made.map([](const auto& it) { return it.entry.handle; });
  CO_TRY(const auto found, co_await ask(op::Lookup{parent, name}));
  co_return found.entry.handle;
}

// Returns an empty handle if the bucket does not exist. It is looked up by name, since a bucket that a
// listing left out must not make its objects look deleted.
Async<Handle> Member::find_bucket(std::size_t bucket) {
  if (!is_up()) CO_ENSURE(co_await wait_until_up());
  if (folders_.buckets[bucket].empty() && !folders_.objects.empty()) {
    CO_TRY(const auto found, co_await look_up(*this, self, folders_.objects, bucket_name(bucket)));
    if (found) folders_.buckets[bucket] = found->handle;
  }
  co_return folders_.buckets[bucket];
}

Async<Handle> Member::make_bucket(ObjectId id) {
  const auto bucket = bucket_of(id);
  if (!is_up()) CO_ENSURE(co_await wait_until_up());
  if (folders_.buckets[bucket].empty()) {
    CO_TRY(folders_.buckets[bucket], co_await make_folder(folders_.objects, bucket_name(bucket)));
  }
  co_return folders_.buckets[bucket];
}

Async<> Member::write_label(Label label) {
  const auto guard = co_await labelling_.acquire();
  CO_ENSURE(co_await compare_label());
  if (!label_) {
    CO_TRY(folders_.top, co_await make_folder(root_, std::string(folder_name)));
    CO_ENSURE(co_await secure_folder());
    reserve_.reset(folders_.top);
    CO_TRY(folders_.objects, co_await make_folder(folders_.top, "objects"));
    CO_TRY(folders_.drafts, co_await make_folder(folders_.top, "drafts"));
    CO_TRY(folders_.rekey_markers, co_await make_folder(folders_.top, "reminders"));
  }
  CO_TRY(const auto draft, co_await write_draft(file_of(label)));
  const auto renamed = co_await ask(op::Rename{folders_.drafts, draft, folders_.top, label_name});
  if (failed_with(renamed, Errc::not_found)) co_return fail(translate_error({Errc::unavailable}));
  CO_ENSURE(renamed);
  label_ = std::move(label);
  co_return Result<>();
}

Async<std::optional<Entry>> Member::find(ObjectId id, Part part) {
  CO_TRY(const auto bucket, co_await find_bucket(bucket_of(id)));
  if (bucket.empty()) co_return std::nullopt;
  co_return co_await look_up(*this, self, bucket, name_of(id, part));
}

Async<bool> Member::has_files_of(ObjectId id) {
  CO_TRY(const auto inode, co_await find(id, Part::inode));
  CO_TRY(const auto data, co_await find(id, Part::data));
  co_return inode || data;
}

Async<Entry> Member::create(ObjectId id, Part part) {
  CO_TRY(const auto bucket, co_await make_bucket(id));
  auto request = new_file(bucket, name_of(id, part));
  if (part == Part::inode) request.attributes.size = padded_size(0_B);
  CO_TRY(const auto created, co_await ask(std::move(request)));
  co_return created.entry;
}

Async<> Member::remove_name(Handle folder, std::string name) {
  if (folder.empty()) co_return Result<>();
  const auto removed = co_await ask(op::Remove{folder, std::move(name)});
  if (!failed_with(removed, Errc::not_found)) CO_ENSURE(removed);
  co_return Result<>();
}

Async<> Member::remove(ObjectId id, Part part) {
  CO_TRY(const auto bucket, co_await find_bucket(bucket_of(id)));
  co_return co_await remove_name(bucket, name_of(id, part));
}

Async<op::GetSpace::Reply> Member::space() {
  if (!is_up()) CO_ENSURE(co_await wait_until_up());
  CO_TRY(auto space, co_await ask(op::GetSpace{root_}));
  space.available = space.available - std::min(space.available, reserve_.shortfall());
  co_return space;
}

Async<Slice> Member::read(Entry file) {
  return read_fully(*this, self, {file.handle, 0_B, file.attributes.size});
}

Async<std::vector<ObjectId>> Member::list(std::size_t bucket) {
  CO_TRY(const auto folder, co_await find_bucket(bucket));
  std::set<ObjectId> ids;
  for (DirectoryReader reader(*this, self, folder); !folder.empty() && !reader.done();) {
    CO_TRY(const auto page, co_await reader.next_page());
    for (const auto& item : page) {
      const auto id = ObjectId::from_name(item.name);
      if (id && item.name != name_of(*id, Part::path_hint)) ids.insert(*id);
    }
  }
  co_return std::vector(ids.begin(), ids.end());
}

Async<> Member::remove_bucket(std::size_t bucket) {
  CO_TRY(const auto folder, co_await find_bucket(bucket));
  if (folder.empty()) co_return Result<>();
  CO_TRY(const auto items, co_await list_all(*this, self, folder));
  for (const auto& item : items) {
    const auto id = ObjectId::from_name(item.name);
    if (id && item.name == name_of(*id, Part::path_hint)) CO_ENSURE(co_await remove_name(folder, item.name));
  }
  const auto removed = co_await ask(op::RemoveDirectory{folders_.objects, bucket_name(bucket)});
  folders_.buckets[bucket] = {};
  if (failed_with(removed, Errc::not_empty) || failed_with(removed, Errc::exists)) {
    co_return fail(Errc::io,
                   fmt::format("member {} still has files in {}/objects/{}, which its listing hides or "
                               "which are not the pool's; look there on the server",
                               name_, folder_name, bucket_name(bucket)));
  }
  if (!failed_with(removed, Errc::not_found)) CO_ENSURE(removed);
  co_return Result<>();
}

Async<> Member::add_tombstone(Tombstone tombstone) {
  CO_TRY(const auto bucket, co_await find_bucket(bucket_of(tombstone.object)));
  const auto renamed = co_await ask(
      op::Rename{bucket, name_of(tombstone.object, Part::inode), folders_.top, name_of(tombstone)});
  // The rename may have been sent twice. Reconnecting to the member shows whether the tombstone is there.
  if (failed_with(renamed, Errc::not_found)) co_return fail(translate_error({Errc::stale}));
  CO_ENSURE(renamed);
  tombstones_.insert(tombstone);
  removed_.insert(tombstone.object);
  co_await remove(tombstone.object, Part::data);
  if (const auto file = co_await ask(op::Lookup{folders_.top, name_of(tombstone)}))
    co_await ask(op::SetAttributes{file->entry.handle, {.size = 0_B}});
  co_return Result<>();
}

Async<> Member::remove_tombstone(Tombstone tombstone) {
  CO_ENSURE(co_await remove(tombstone.object, Part::data));
  CO_ENSURE(co_await remove_name(folders_.top, name_of(tombstone)));
  tombstones_.erase(tombstone);
  removed_.erase(tombstone.object);
  co_return Result<>();
}

Async<std::string> Member::write_draft(std::string content) {
  const auto name = unique_name();
  CO_TRY(const auto draft, co_await ask(new_file(folders_.drafts, name)));
  const auto written = co_await write_fully(
      *this, self, {draft.entry.handle, 0_B, Slice(std::move(content)), Stability::file});
  if (written) co_return name;
  co_await remove_name(folders_.drafts, name);
  co_return fail(written.error());
}

Async<> Member::adopt_draft(std::string draft, ObjectId id) {
  CO_TRY(const auto bucket, co_await make_bucket(id));
  const auto renamed = co_await ask(op::Rename{folders_.drafts, draft, bucket, name_of(id, Part::inode)});
  if (!failed_with(renamed, Errc::not_found)) CO_ENSURE(renamed);
  co_return Result<>();
}

Async<> Member::write_path_hint(std::string path, ObjectId target) {
  const auto id = ObjectId::hash_of(path);
  CO_TRY(const auto bucket, co_await make_bucket(id));
  const op::Make request{
      bucket, name_of(id, Part::path_hint), FileType::symlink, {.mode = 0777}, target.hex()};
  auto made = co_await ask(request);
  if (failed_with(made, Errc::exists)) {
    CO_ENSURE(co_await remove(id, Part::path_hint));
    made = co_await ask(request);
  }
  CO_ENSURE(made);
  co_return Result<>();
}

Async<std::optional<ObjectId>> Member::read_path_hint(std::string path) {
  CO_TRY(const auto path_hint, co_await find(ObjectId::hash_of(path), Part::path_hint));
  if (!path_hint) co_return std::nullopt;
  CO_TRY(const auto link, co_await ask(op::ReadLink{path_hint->handle}));
  co_return ObjectId::from_name(link.target);
}

Async<> Member::write_damage_list(std::string content) {
  if (content.empty()) {
    CO_ENSURE(co_await remove_name(folders_.top, damage_list_name));
  } else {
    CO_TRY(const auto draft, co_await write_draft(content));
    const auto renamed = co_await ask(op::Rename{folders_.drafts, draft, folders_.top, damage_list_name});
    if (!renamed) co_await remove_name(folders_.drafts, draft);
    CO_ENSURE(renamed);
  }
  damage_list_ = std::move(content);
  co_return Result<>();
}

Async<> Member::add_rekey_marker(ObjectId directory) {
  const auto name = fmt::format("{}.{}", directory.hex(), unique_name());
  CO_ENSURE(co_await ask(new_file(folders_.rekey_markers, name)));
  rekey_markers_.insert(name);
  co_return Result<>();
}

Async<> Member::remove_rekey_marker(std::string marker) {
  CO_ENSURE(co_await remove_name(folders_.rekey_markers, marker));
  rekey_markers_.erase(marker);
  co_return Result<>();
}

}  // namespace nas::pool

template class nas::Layer<nas::pool::Member>;
