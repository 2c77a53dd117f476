#pragma once

#include <array>
#include <set>

#include "nas_switch/backends/pool/label.hpp"
#include "nas_switch/backends/pool/reserve.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas::pool {

// At the root of each member, and all that a pool touches there.
inline constexpr std::string_view folder_name = "nas-switch-pool";

// The files of an object. A signpost is a symlink to its id, named after a hash of its path.
enum class Part : std::uint8_t { card, data, signpost };

// From the member's root.
std::string path_of(ObjectId id, Part part);

// Says that an object has been removed, while its directory has no room to record that. It is the object's
// card, renamed and emptied, which takes no room.
struct Tombstone {
  ObjectId directory;
  ObjectId object;
  Cookie cookie{};  // Of its name.

  auto operator<=>(const Tombstone&) const = default;
};

// One backend of a pool. As a FileSystem it fails at once while it is down, and never with Errc::stale,
// which would tell a client that its file is gone.
class Member final : public Layer<Member> {
 public:
  static constexpr std::size_t buckets = 256;

  Member(Clock& clock, std::string name, std::unique_ptr<Driver> driver);

  const std::string& name() const { return name_; }
  std::optional<std::string> last_error() const;
  bool is_up() const { return !last_error(); }

  // Reads its label, and learns its folders. It stays down until it is admitted.
  Async<> connect();

  // Once its label is known to be the right one: refuses a folder that somebody else made, closes the pool's
  // own to other users, and removes the drafts that a crash has left.
  Async<> take_over();
  void admit();
  void lose(std::string last_error);
  Task<> await_loss();

  // Reads its label back. If that is not what it was, the member is lost.
  Async<> check();

  Task<> stop();

  bool was_admitted() const { return admissions_ > 0; }
  const std::optional<Label>& label() const { return label_; }
  const op::GetCapabilities::Reply& capabilities() const { return capabilities_; }
  bool is_exposed() const { return is_exposed_; }  // The pool's folder could not be closed to other users.
  Reserve& reserve() { return reserve_; }

  // Without what its reserve still needs.
  Async<op::GetSpace::Reply> space();
  const Handle& root() const { return root_; }

  // Changes when its handles may have gone bad, as after a restore.
  std::uint64_t epoch() const { return epoch_; }

  // Makes the pool's folders if need be. Atomic.
  Async<> write_label(Label label);

  template <class Request>
  Answer<Request> ask(Request request) {
    return call(Caller::root(), std::move(request));
  }

  Async<std::optional<Entry>> find(ObjectId id, Part part);
  Async<bool> has_files_of(ObjectId id);  // Its card or its data.
  Async<Entry> create(ObjectId id, Part part);
  Async<> remove(ObjectId id, Part part);  // One that is missing is no error.
  Async<Slice> read(Entry file);

  // The objects that have a card or data in one bucket. Ids fall into buckets at random.
  Async<std::vector<ObjectId>> list(std::size_t bucket);

  // Removes a bucket that holds no objects. Unlike a listing, the server's consent proves that.
  Async<> remove_bucket(std::size_t bucket);

  // Atomically turns a card into a tombstone, and then frees the object's room.
  Async<> add_tombstone(Tombstone tombstone);
  Async<> remove_tombstone(Tombstone tombstone);
  const std::set<Tombstone>& tombstones() const { return tombstones_; }
  bool has_tombstone_of(ObjectId object) const { return removed_.contains(object); }

  // Rises whenever it may have brought tombstones that were not known.
  std::uint64_t admissions() const { return admissions_; }

  // A file that replaces a card in two steps. The second may be repeated.
  Async<std::string> write_draft(std::string content);
  Async<> adopt_draft(std::string draft, ObjectId id);

  Async<> plant_signpost(std::string path, ObjectId target);
  Async<std::optional<ObjectId>> follow_signpost(std::string path);

  // Each names a directory below which paths or guards may be out of date.
  const std::set<std::string>& reminders() const { return reminders_; }
  Async<> add_reminder(ObjectId directory);
  Async<> remove_reminder(std::string reminder);

  // Its copy of the pool's DamageList. An empty one has no file.
  const std::string& damage_list() const { return damage_list_; }
  Async<> write_damage_list(std::string content);

  // Held by whoever is about to put an object here, so that draining can wait for them.
  using Arrival = std::shared_ptr<void>;
  Arrival expect_arrival() const { return arrivals_; }
  bool expects_arrivals() const { return arrivals_.use_count() > 1; }

 private:
  friend Layer;
  struct Folders {
    Handle top, objects, drafts, reminders;
    std::array<Handle, Member::buckets> buckets;  // Empty where it has not been found yet.
  };

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);
  Async<> await_return();
  Error judge(const Error& error);

  Async<std::optional<Label>> load_label(Handle top);
  Async<> survey(Handle top);
  Async<> compare_label();
  Async<> secure_folder();
  Async<Uid> own_uid();
  Async<Handle> find_bucket(std::size_t bucket);
  Async<Handle> make_folder(Handle parent, std::string name);
  Async<Handle> make_bucket(ObjectId id);
  Async<> remove_name(Handle folder, std::string name);

  Clock& clock_;
  std::string name_;
  std::unique_ptr<Driver> driver_;
  std::optional<std::string> last_error_ = "it has not answered yet";
  Instant lost_at_ = clock_.instant();
  Signal changed_;
  bool stopped_ = false;
  bool is_exposed_ = false;
  std::uint64_t admissions_ = 0;
  std::uint64_t epoch_ = 0;

  Handle root_;
  op::GetCapabilities::Reply capabilities_;
  std::optional<Label> label_;
  Folders folders_;
  Attributes top_attributes_;
  Semaphore labelling_{1};
  Reserve reserve_{*this};
  std::set<std::string> reminders_;
  std::string damage_list_;
  std::set<Tombstone> tombstones_;
  std::set<ObjectId> removed_;
  Arrival arrivals_ = std::make_shared<char>();
};

}  // namespace nas::pool

extern template class nas::Layer<nas::pool::Member>;
