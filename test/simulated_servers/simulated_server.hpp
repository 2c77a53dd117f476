#pragma once

#include "nas_switch/fs/request_traits.hpp"
#include "test/memory/memory_file_system.hpp"

namespace nas::test {

// A file server in memory that can misbehave, and that tells a watcher of all that it destroys.
// Besides its own disk it has a blank one and somebody else's, either of which it may show instead.
class SimulatedServer {
 public:
  enum class Disk : std::uint8_t { own, blank, foreign };

  struct Faults {
    bool is_down = false;
    Disk shown = Disk::own;
    bool keeps_root_handle = false;  // The wrong disk's root has the same handle, as on any two ext4 disks.
    bool is_full = false;
    bool refuses_renames = false;
    std::optional<Errc> refuses_uploads;  // Writes, on a server that takes those.
    bool drops_uploads = false;           // It agrees, and keeps nothing. Only for whole uploads.

    bool is_away() const { return is_down || shown != Disk::own; }
  };

  // A file on the own disk whose bytes have just been deleted or overwritten.
  struct Loss {
    Handle file;
    std::string content;
    std::string name;  // Empty if it is overwritten by its handle.
  };

  // The content of a file that is watched starts with this, and is shorter than a block.
  static constexpr std::string_view watched_prefix = "watched ";

  SimulatedServer(Clock& clock, std::string name);

  Faults faults;
  std::function<void()> on_request;  // It may change the faults.
  std::function<void(const Loss&)> on_loss;
  std::function<void()> on_change_of_wrong_disk;

  const std::string& name() const { return name_; }

  std::uint64_t requests() const { return requests_; }

  // Call it before each request. Errc::unavailable while the server is down.
  Result<> receive();

  // Answers from the disk that is shown.
  template <class Request>
  Result<typename Request::Reply> run(Request request) {
    ENSURE(translate(request));
    if constexpr (Changes<Request>) {
      ENSURE(admit(request));
      if (faults.shown == Disk::own) return change_own_disk(request);
      on_change_of_wrong_disk();
    }
    if constexpr (std::is_same_v<Request, op::GetRoot>) {
      if (faults.keeps_root_handle) return disk(Disk::own).run(request);
    }
    if constexpr (std::is_same_v<Request, op::GetSpace>) {
      if (faults.is_full) return op::GetSpace::Reply{disk(faults.shown).traits.capacity};
    }
    return disk(faults.shown).run(request);
  }

  // The rest goes behind the switch's back, and is not reported as a loss.

  MemoryFileSystem& disk(Disk which) { return disks_.at(raw(which)); }

  // These make the directories on the way too.
  Handle put_directory(Disk which, std::string_view path);
  Handle put_file(Disk which, std::string_view path, std::string content);
  void put_link(std::string_view path, std::string target);

  // The watched files on the own disk, with their contents.
  const std::map<Handle, std::string>& watched_files() const { return watched_; }

  // The directory and the name of a file on the own disk.
  std::pair<Handle, std::string> place_of(const Handle& file);

  void remove_file(const Handle& file);
  void replace_content(const Handle& file, std::string content);

  // Its bytes no longer count as stored.
  void write_off(const Handle& file) { watched_.erase(file); }
  void lose_own_disk();

 private:
  template <class Request>
  Result<> translate(Request& request) {
    Result<> outcome;
    for_each_handle(request, [&](Handle& handle) { outcome = outcome ? translate_handle(handle) : outcome; });
    return outcome;
  }
  Result<> translate_handle(Handle& handle);

  template <class Request>
  Result<> admit(const Request&) const {
    if (std::is_same_v<Request, op::Rename> && faults.refuses_renames) return fail(Errc::access_denied);
    if (std::is_same_v<Request, op::Write> && faults.refuses_uploads) return fail(*faults.refuses_uploads);
    if (OneOf<Request, op::Write, op::Create, op::Make> && faults.is_full) return fail(Errc::no_space);
    return {};
  }

  // The file whose bytes a request may destroy.
  std::optional<Loss> at_risk(const op::Write& request) { return loss_of(request.file); }
  std::optional<Loss> at_risk(const op::SetAttributes& request) { return loss_of(request.file); }
  std::optional<Loss> at_risk(const op::Create& request) { return loss_of(request.directory, request.name); }
  std::optional<Loss> at_risk(const op::Remove& request) { return loss_of(request.directory, request.name); }
  std::optional<Loss> at_risk(const op::Rename& request) {
    return loss_of(request.to_directory, request.to_name);
  }
  std::optional<Loss> at_risk(const auto&) { return std::nullopt; }
  std::optional<Loss> loss_of(const Handle& file);
  std::optional<Loss> loss_of(const Handle& directory, const std::string& name);

  template <class Request>
  Result<typename Request::Reply> change_own_disk(const Request& request) {
    const auto loss = at_risk(request);
    auto reply = disk(Disk::own).run(request);
    if (reply && loss) settle(*loss);
    return reply;
  }
  void settle(const Loss& loss);
  void update_watched(const Handle& file);

  std::string name_;
  std::uint64_t requests_ = 0;
  std::array<MemoryFileSystem, 3> disks_;
  std::map<Handle, std::string> watched_;
};

}  // namespace nas::test
