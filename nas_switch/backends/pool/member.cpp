#include "nas_switch/backends/pool/member.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/pool.hpp"

namespace nas::pool {
namespace {

constexpr const char* label_name = "label";
const Caller self = Caller::root();

std::size_t bucket_of(ObjectId id) { return id.low % Member::buckets; }

std::string name_of(ObjectId id, Part part) {
  constexpr std::array endings{".card", ".data", ".path"};
  return id.hex() + endings.at(raw(part));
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

std::optional<std::string> Member::trouble() const {
  auto known_to_driver = driver_->trouble();
  return known_to_driver ? known_to_driver : trouble_;
}

void Member::admit() {
  if (stopped_) return;
  was_admitted_ = true;
  trouble_.reset();
  changed_.notify_all();
}

void Member::lose(std::string trouble) {
  if (!trouble_) lost_at_ = clock_.instant();
  trouble_ = std::move(trouble);
  changed_.notify_all();
}

Task<> Member::await_loss() {
  while (!trouble_) co_await changed_.wait();
}

Task<> Member::stop() {
  stopped_ = true;
  lose("the switch is stopping");
  return driver_->stop();
}

Async<> Member::await_return() {
  lose(*trouble());
  while (trouble_) {
    const auto left = lost_at_ + limits::pool::grace - clock_.instant();
    if (stopped_ || left <= Duration::zero())
      co_return fail(Errc::unavailable, fmt::format("member {}: {}", name_, *trouble()));
    co_await changed_.wait_for(clock_, left);
  }
  co_return Result<>();
}

Error Member::judge(const Error& error) {
  auto code = error.code;
  if (code == Errc::stale || code == Errc::bad_handle) {
    ++epoch_;
    code = Errc::unavailable;
  }
  if (code == Errc::unavailable) lose(error.message());
  // It was not the client who was refused.
  if (code == Errc::access_denied || code == Errc::not_permitted) code = Errc::io;
  if (code == Errc::not_found) return error;
  return {code, fmt::format("member {}: {}", name_, error.message())};
}

template <class Request>
Answer<Request> Member::serve(Caller caller, Request request) {
  if (!is_up()) CO_ENSURE(co_await await_return());
  if constexpr (std::is_same_v<Request, op::Read>)
    request.length = std::min(request.length, capabilities_.max_read);
  if constexpr (std::is_same_v<Request, op::Write>)
    request.data = request.data.part(0_B, capabilities_.max_write);
  auto reply = co_await driver_->call(std::move(caller), std::move(request));
  if (!reply) co_return fail(judge(reply.error()));
  co_return reply;
}

Async<> Member::connect() {
  CO_TRY(root_, co_await driver_->call(self, op::GetRoot{}));
  CO_TRY(capabilities_, co_await driver_->call(self, op::GetCapabilities{root_}));
  CO_TRY(const auto top, co_await look_up(*driver_, self, root_, std::string(folder_name)));
  if (top) {
    CO_ENSURE(co_await survey(top->handle));
  } else {
    label_.reset();
    folders_ = {};
  }
  co_return Result<>();
}

Async<> Member::survey(Handle top) {
  Folders found{.top = top};
  std::optional<Label> label;
  CO_TRY(const auto items, co_await list_all(*driver_, self, top));
  for (const auto& item : items) {
    const auto& [handle, attributes] = *item.entry;
    if (item.name == "objects") found.objects = handle;
    if (item.name == "drafts") found.drafts = handle;
    if (item.name == "reminders") found.reminders = handle;
    if (item.name != label_name) continue;
    CO_TRY(const auto file, co_await read_fully(*driver_, self, {handle, 0_B, attributes.size}));
    auto read = read_label(file);
    if (!read) co_return fail(Errc::io, fmt::format("{}/label {}", folder_name, read.error().message()));
    label = std::move(*read);
  }
  if (!found.objects.empty()) {
    CO_TRY(const auto made, co_await list_all(*driver_, self, found.objects));
    if (!label && !made.empty())
      co_return fail(Errc::io, fmt::format("{}/label is missing; restore it from a backup", folder_name));
    for (const auto& bucket : made) {
      if (const auto number = from_hex(bucket.name); number && number->size() == 1)
        found.buckets.at(static_cast<unsigned char>(number->front())) = bucket.entry->handle;
    }
  }
  if (label) {
    if (found.objects.empty())
      co_return fail(Errc::io, fmt::format("{}/objects is missing; restore it from a backup", folder_name));
    CO_TRY(const auto reminders, co_await list_all(*driver_, self, found.reminders));
    for (const auto& reminder : reminders) reminders_.insert(reminder.name);
  }
  if (label && label->member == name_ && !was_admitted_) {
    CO_TRY(const auto drafts, co_await list_all(*driver_, self, found.drafts));
    for (const auto& draft : drafts) co_await driver_->call(self, op::Remove{found.drafts, draft.name});
  }
  // A bucket may have been made since the listing.
  for (std::size_t bucket = 0; bucket < buckets && found.objects == folders_.objects; ++bucket) {
    if (found.buckets[bucket].empty()) found.buckets[bucket] = folders_.buckets[bucket];
  }
  folders_ = found;
  label_ = std::move(label);
  co_return Result<>();
}

Async<Handle> Member::make_folder(Handle parent, std::string name) {
  const auto made = co_await ask(op::Make{.directory = parent, .name = name, .attributes = {.mode = 0700}});
  if (!failed_with(made, Errc::exists)) co_return made.map([](const auto& it) { return it.entry.handle; });
  CO_TRY(const auto found, co_await ask(op::Lookup{parent, name}));
  co_return found.entry.handle;
}

Async<Handle> Member::make_bucket(ObjectId id) {
  const auto bucket = bucket_of(id);
  if (!is_up()) CO_ENSURE(co_await await_return());
  if (folders_.buckets[bucket].empty()) {
    CO_TRY(folders_.buckets[bucket], co_await make_folder(folders_.objects, fmt::format("{:02x}", bucket)));
  }
  co_return folders_.buckets[bucket];
}

Async<> Member::write_label(Label label) {
  if (!label_) {
    CO_TRY(folders_.top, co_await make_folder(root_, std::string(folder_name)));
    CO_TRY(folders_.objects, co_await make_folder(folders_.top, "objects"));
    CO_TRY(folders_.drafts, co_await make_folder(folders_.top, "drafts"));
    CO_TRY(folders_.reminders, co_await make_folder(folders_.top, "reminders"));
  }
  CO_TRY(const auto draft, co_await write_draft(file_of(label)));
  const auto renamed = co_await ask(op::Rename{folders_.drafts, draft, folders_.top, label_name});
  if (failed_with(renamed, Errc::not_found)) co_return fail(judge({Errc::unavailable}));
  CO_ENSURE(renamed);
  label_ = std::move(label);
  co_return Result<>();
}

Async<std::optional<Entry>> Member::find(ObjectId id, Part part) {
  if (!is_up()) CO_ENSURE(co_await await_return());
  const auto bucket = folders_.buckets[bucket_of(id)];
  if (bucket.empty()) co_return std::nullopt;
  co_return co_await look_up(*this, self, bucket, name_of(id, part));
}

Async<Entry> Member::create(ObjectId id, Part part) {
  CO_TRY(const auto bucket, co_await make_bucket(id));
  CO_TRY(const auto created, co_await ask(new_file(bucket, name_of(id, part))));
  co_return created.entry;
}

Async<> Member::remove_name(Handle folder, std::string name) {
  if (folder.empty()) co_return Result<>();
  const auto removed = co_await ask(op::Remove{folder, std::move(name)});
  if (!failed_with(removed, Errc::not_found)) CO_ENSURE(removed);
  co_return Result<>();
}

Async<> Member::remove(ObjectId id, Part part) {
  if (!is_up()) CO_ENSURE(co_await await_return());
  co_return co_await remove_name(folders_.buckets[bucket_of(id)], name_of(id, part));
}

Async<op::GetSpace::Reply> Member::space() {
  if (!is_up()) CO_ENSURE(co_await await_return());
  co_return co_await ask(op::GetSpace{root_});
}

Async<Slice> Member::read(Entry file) {
  return read_fully(*this, self, {file.handle, 0_B, file.attributes.size});
}

Async<std::vector<ObjectId>> Member::list(std::size_t bucket) {
  if (!is_up()) CO_ENSURE(co_await await_return());
  std::set<ObjectId> ids;
  for (DirectoryReader reader(*this, self, folders_.buckets[bucket]);
       !folders_.buckets[bucket].empty() && !reader.done();) {
    CO_TRY(const auto page, co_await reader.next_page());
    for (const auto& item : page) {
      const auto id = ObjectId::from_name(item.name);
      if (id && item.name != name_of(*id, Part::signpost)) ids.insert(*id);
    }
  }
  co_return std::vector(ids.begin(), ids.end());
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
  const auto renamed = co_await ask(op::Rename{folders_.drafts, draft, bucket, name_of(id, Part::card)});
  if (!failed_with(renamed, Errc::not_found)) CO_ENSURE(renamed);
  co_return Result<>();
}

Async<> Member::plant_signpost(std::string path, ObjectId target) {
  const auto id = ObjectId::hash_of(path);
  CO_TRY(const auto bucket, co_await make_bucket(id));
  const op::Make request{
      bucket, name_of(id, Part::signpost), FileType::symlink, {.mode = 0777}, target.hex()};
  auto made = co_await ask(request);
  if (failed_with(made, Errc::exists)) {
    CO_ENSURE(co_await remove(id, Part::signpost));
    made = co_await ask(request);
  }
  CO_ENSURE(made);
  co_return Result<>();
}

Async<std::optional<ObjectId>> Member::follow_signpost(std::string path) {
  CO_TRY(const auto signpost, co_await find(ObjectId::hash_of(path), Part::signpost));
  if (!signpost) co_return std::nullopt;
  CO_TRY(const auto link, co_await ask(op::ReadLink{signpost->handle}));
  co_return ObjectId::from_name(link.target);
}

Async<> Member::add_reminder(ObjectId directory) {
  const auto name = fmt::format("{}.{}", directory.hex(), unique_name());
  CO_ENSURE(co_await ask(new_file(folders_.reminders, name)));
  reminders_.insert(name);
  co_return Result<>();
}

Async<> Member::remove_reminder(std::string reminder) {
  CO_ENSURE(co_await remove_name(folders_.reminders, reminder));
  reminders_.erase(reminder);
  co_return Result<>();
}

}  // namespace nas::pool

template class nas::Layer<nas::pool::Member>;
