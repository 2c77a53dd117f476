#pragma once

#include <array>
#include <set>

#include "nas_switch/backends/pool/label.hpp"
#include "nas_switch/backends/pool/reserve.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/fs/driver.hpp"

namespace nas::pool {

// The folder at the root of each member. A pool touches nothing outside it.
inline constexpr std::string_view folder_name = "nas-switch-pool";

// The files that an object has on a member. A path hint is a symlink whose name is the hash of the object's
// path, and whose target is the object's id.
enum class Part : std::uint8_t { inode, data, path_hint };

// The path of one of those files, from the member's root.
std::string path_of(ObjectId id, Part part);

// Records that an object has been removed, when its directory's member is too full to record that. It is the
// object's inode file, renamed and truncated, so making it needs no free space.
struct Tombstone {
  ObjectId directory;
  ObjectId object;
  Cookie cookie{};  // That of its entry in the directory.

  auto operator<=>(const Tombstone&) const = default;
};

// One backend of a pool, and the pool's files on it. Loop thread only.
//
// As a FileSystem it passes requests to its driver. While it is down they fail with Errc::unavailable, after
// a short grace period. They never fail with Errc::stale, which would tell a client that its file is gone.
class Member final : public Layer<Member> {
 public:
  static constexpr std::size_t buckets = 256;

  Member(Clock& clock, std::string name, std::unique_ptr<Driver> driver);

  const std::string& name() const { return name_; }
  std::optional<std::string> last_error() const;
  bool is_up() const { return !last_error(); }

  // Reads its label and finds its folders. It stays down until mark_up() is called.
  Async<> connect();

  // Call this once the label is known to be the right one. It refuses a pool folder that another user made,
  // closes the folder to other users, and removes drafts that a crash has left.
  Async<> take_over();
  void mark_up();
  void mark_down(std::string last_error);
  Task<> wait_until_down();

  // Reads its label again, and marks the member down if the label has changed or gone.
  Async<> check();

  Task<> stop();

  bool has_been_up() const { return up_count_ > 0; }
  const std::optional<Label>& label() const { return label_; }
  const op::GetCapabilities::Reply& capabilities() const { return capabilities_; }
  bool is_exposed() const { return is_exposed_; }  // The pool's folder could not be closed to other users.
  Reserve& reserve() { return reserve_; }

  // Its space, less what is needed to refill its reserve.
  Async<op::GetSpace::Reply> space();
  const Handle& root() const { return root_; }

  // Changes when its handles may have gone bad, as after a restore.
  std::uint64_t epoch() const { return epoch_; }

  // Replaces the label atomically and durably. On a blank member it creates the pool's folders first.
  Async<> write_label(Label label);

  template <class Request>
  Answer<Request> ask(Request request) {
    return call(Caller::root(), std::move(request));
  }

  Async<std::optional<Entry>> find(ObjectId id, Part part);
  Async<bool> has_files_of(ObjectId id);  // Whether it has the object's inode or data.
  Async<Entry> create(ObjectId id, Part part);
  Async<> remove(ObjectId id, Part part);  // One that is missing is no error.
  Async<Slice> read(Entry file);

  // The objects that have an inode or data in one bucket. Ids fall into buckets at random.
  Async<std::vector<ObjectId>> list(std::size_t bucket);

  // Removes a bucket that holds no objects. A listing can hide files, but a successful RMDIR proves that
  // there were none.
  Async<> remove_bucket(std::size_t bucket);

  // Atomically turns an inode file into a tombstone, and then frees the object's space.
  Async<> add_tombstone(Tombstone tombstone);
  Async<> remove_tombstone(Tombstone tombstone);
  const std::set<Tombstone>& tombstones() const { return tombstones_; }
  bool has_tombstone_of(ObjectId object) const { return removed_.contains(object); }

  // How often it has come up. Each time, it may have brought tombstones that were not known.
  std::uint64_t up_count() const { return up_count_; }

  // Replace an inode file in two steps: write a durable draft, and rename it into place. The rename may be
  // repeated.
  Async<std::string> write_draft(std::string content);
  Async<> adopt_draft(std::string draft, ObjectId id);

  Async<> write_path_hint(std::string path, ObjectId target);
  Async<std::optional<ObjectId>> read_path_hint(std::string path);

  // The files in its folder `reminders`. Each names a directory whose descendants may have an outdated
  // PathInfo.
  const std::set<std::string>& rekey_markers() const { return rekey_markers_; }
  Async<> add_rekey_marker(ObjectId directory);
  Async<> remove_rekey_marker(std::string marker);

  // Its copy of the pool's DamageList. If the list is empty there is no file.
  const std::string& damage_list() const { return damage_list_; }
  Async<> write_damage_list(std::string content);

  // Held by each task that is about to put an object on this member. A drain waits until there is none.
  using Arrival = std::shared_ptr<void>;
  Arrival expect_arrival() const { return arrivals_; }
  bool expects_arrivals() const { return arrivals_.use_count() > 1; }

 private:
  friend Layer;
  struct Folders {
    Handle top, objects, drafts, rekey_markers;
    std::array<Handle, Member::buckets> buckets;  // Empty where it has not been found yet.
  };

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);
  Async<> wait_until_up();
  Error translate_error(const Error& error);

  Async<std::optional<Label>> load_label(Handle top);
  Async<> read_folders(Handle top);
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
  Instant down_since_ = clock_.instant();
  Signal changed_;
  bool stopped_ = false;
  bool is_exposed_ = false;
  std::uint64_t up_count_ = 0;
  std::uint64_t epoch_ = 0;

  Handle root_;
  op::GetCapabilities::Reply capabilities_;
  std::optional<Label> label_;
  Folders folders_;
  Attributes top_attributes_;
  Semaphore labelling_{1};
  Reserve reserve_{*this};
  std::set<std::string> rekey_markers_;
  std::string damage_list_;
  std::set<Tombstone> tombstones_;
  std::set<ObjectId> removed_;
  Arrival arrivals_ = std::make_shared<char>();
};

}  // namespace nas::pool

extern template class nas::Layer<nas::pool::Member>;
