#include "nas_switch/backends/share/write_back.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {

Result<> without_exceptions(const std::function<Result<>()>& job) {
  try {
    return sqlite::guarded(job);
  } catch (const std::exception& thrown) {
    return fail(Errc::io, thrown.what());
  }
}

Result<> WriteBack::flush(const File& file) {
  const auto id = file.id();
  if (file.is(FileType::directory))
    return tree_.index().is_outdated(id) ? update_attribute_file(id) : Result<>();
  if (!file.spooled) return {};
  const auto refusal = refused_uploads_.find(id);
  if (refusal != refused_uploads_.end() && std::exchange(refusal->second.answers_flush, false))
    return fail(refusal->second.error);
  if (file.attributes.size <= limits::max_upload_in_request && !(running_ && running_->file == id))
    return upload(file, nullptr);
  flushing_.insert(id);
  return fail(Errc::unavailable);
}

Result<> WriteBack::admit_change(const File& file, Bytes size) {
  for (auto& [id, refusal] : refused_uploads_) {
    if (id == file.id()) refusal.answers_flush = false;
    if (size <= file.attributes.size) continue;
    const auto code = refusal.error.code;
    if (code == Errc::file_too_big ? size >= refusal.size : code == Errc::no_space && id == file.id())
      return fail(refusal.error);
  }
  if (running_ && running_->file == file.id()) running_->cancelled = true;
  if (file.spooled) return {};
  ENSURE(tree_.probe(tree_.index().find(file.parent).value()));
  if (tree_.behaviour().refuses_renames) return fail(Errc::read_only, std::string(no_renames));
  // A file that the switch has just made shows that the server takes one there.
  if (file.made && file.attributes.size == 0_B &&
      std::chrono::abs(tree_.clock().now() - file.attributes.ctime) < limits::spool_quiet_time)
    return {};
  auto& server = tree_.server();
  ENSURE(server.require_unlocked(tree_.index().path_of(file)));
  const auto draft = draft_of(file.id(), file.parent);
  auto tried = server.make_file(draft);
  if (tried || tried.error().code == Errc::exists) tried = server.remove_file(draft);
  return tried || tried.error().code == Errc::unavailable ? tried : fail(as_refusal(tried.error()));
}

Result<> WriteBack::recreate_if_lost(const File& file) {
  if (!file.spooled || tree_.spool().holds(file.id())) return {};
  ++revision_;
  refused_uploads_.erase(file.id());
  return tree_.spool().fill(file.id(), file.stamp, 0_B, {});
}

bool WriteBack::will_make_room_for(const File& file) {
  return std::ranges::any_of(tree_.index().spooled(), [&](const File& other) {
    return other.id() != file.id() && !refused_uploads_.contains(other.id());
  });
}

Result<> WriteBack::interrupt_upload_in(const File& directory) {
  const auto place = running_ ? tree_.index().find(running_->directory) : std::nullopt;
  if (!place || !tree_.index().is_within(*place, directory.id())) return {};
  running_->cancelled = interrupted_ = true;
  return fail(Errc::unavailable);
}

bool WriteBack::wait_for_interrupted(std::unique_lock<std::mutex>& lock) {
  if (!interrupted_) return false;
  const bool has_ended = upload_ended_.wait_for(lock, limits::share_long_step, [this] { return !running_; });
  interrupted_ = false;
  return has_ended;
}

bool WriteBack::is_due(const File& file) const {
  if (flushing_.contains(file.id())) return true;
  const auto refusal = refused_uploads_.find(file.id());
  if (refusal != refused_uploads_.end() && tree_.clock().instant() < refusal->second.next_try) return false;
  return std::chrono::abs(tree_.clock().now() - file.attributes.ctime) >= limits::spool_quiet_time;
}

Result<> WriteBack::upload_files() {
  std::unique_lock lock(mutex_);
  const auto files = tree_.index().spooled();
  lock.unlock();
  for (const auto& listed : files) {
    std::unique_lock uploading(mutex_);
    if (stopping_ || interrupted_) break;
    if (!is_due(listed)) continue;
    ENSURE(tree_.prepare());
    const auto known = tree_.index().find(listed.id());
    if (!known || !known->spooled || !is_due(*known)) continue;
    auto uploaded = upload(*known, &uploading);
    if (failed_with(uploaded, Errc::unavailable)) return uploaded;
  }
  return {};
}

Result<> WriteBack::upload(const File& file, std::unique_lock<std::mutex>* lock) {
  const auto started = tree_.clock().instant();
  auto sent = send(file, lock);
  if (failed_with(sent, Errc::cancelled)) return lock != nullptr ? sent : fail(Errc::unavailable);
  if (failed_with(sent, Errc::unavailable)) return sent;
  ++revision_;
  const bool is_awaited = flushing_.erase(file.id()) > 0 && lock != nullptr;
  if (sent) {
    refused_uploads_.erase(file.id());
    return {};
  }
  const auto now = tree_.clock().instant();
  const auto pause = limits::share_health_interval + limits::refused_upload_backoff * (now - started);
  const auto error = as_refusal(sent.error());
  auto& refusal = refused_uploads_[file.id()];
  refusal = {error, now + pause, file.attributes.size, is_awaited || refusal.answers_flush};
  return fail(error);
}

std::string WriteBack::draft_of(FileId file, FileId directory) {
  return tree_.index().path_of(tree_.index().find(directory).value()) + "/" +
         reserved_name(ReservedName::upload, file);
}

// Uploads under a temporary name, so that a failed upload leaves the old version whole.
Result<> WriteBack::send(const File& file, std::unique_lock<std::mutex>* lock) {
  const auto id = file.id();
  ENSURE(tree_.confirm_identity());
  TRY(const auto known, tree_.from_index(id));
  if (!known.spooled) return {};  // An outdated index has just learnt that the file was uploaded already.
  TRY(const auto size, tree_.spool().size(id));
  const auto path = tree_.index().path_of(file);
  TRY(const auto old, stat_if_exists(tree_.server(), path));
  if (!old && is_staged(path)) {
    TRY(const auto folder, stat_if_exists(tree_.server(), path.substr(0, path.rfind('/'))));
    if (!folder) {
      tree_.index().erase_tree(id);
      tree_.spool().discard(id);
      return fail(Errc::io, "its folder was deleted on the server");
    }
  }
  if (!old) ENSURE(tree_.restore_parents(file));
  const auto draft = draft_of(id, file.parent);

  const auto is_outdated = [&] {
    return lock != nullptr && (running_->cancelled || !tree_.index().find(id));
  };
  const Source source = [&](Bytes offset) -> Result<std::string> {
    const auto reading = lock != nullptr ? std::unique_lock(mutex_) : std::unique_lock<std::mutex>();
    if (stopping_ || is_outdated()) return fail(Errc::cancelled);
    return tree_.spool().read(id, offset, limits::max_transfer);
  };
  Result<> outcome;
  if (lock == nullptr) {
    outcome = tree_.server().put_with_mtime(draft, size, source, file.attributes.mtime);
  } else {
    running_ = Upload{id, file.parent};
    lock->unlock();
    outcome = without_exceptions(
        [&] { return uploads_.put_with_mtime(draft, size, source, file.attributes.mtime); });
    lock->lock();
    const bool was_cancelled = std::exchange(running_, std::nullopt)->cancelled;
    upload_ended_.notify_all();
    if (was_cancelled && !failed_with(outcome, Errc::unavailable)) outcome = fail(Errc::cancelled);
  }
  if (failed_with(outcome, Errc::unavailable)) return outcome;
  // If the disk has gone meanwhile, the draft is on its bare mount point.
  ENSURE(tree_.prepare());
  ENSURE(tree_.confirm_identity());
  if (!tree_.index().find(id)) outcome = fail(Errc::cancelled);
  if (outcome)
    outcome = tree_.from_index(id).and_then([&](const File& latest) { return put_in_place(latest, draft); });
  if (outcome || outcome.error().code == Errc::unavailable) return outcome;
  // A draft that stays is cleared when the directory's attribute file is next written.
  if (auto removed = tree_.server().remove_file(draft); failed_with(removed, Errc::unavailable))
    return removed;
  return outcome;
}

Result<> WriteBack::put_in_place(File file, const std::string& draft) {
  auto& server = tree_.server();
  const auto require_whole = [&](const std::optional<RemoteStat>& seen) -> Result<RemoteStat> {
    if (seen && seen->size == file.attributes.size) return *seen;
    return fail(Errc::io,
                fmt::format("the server has kept only {} of {}", format_size(seen ? seen->size : 0_B),
                            format_size(file.attributes.size)));
  };
  TRY(const auto arrived, stat_if_exists(server, draft).and_then(require_whole));
  const auto path = tree_.index().path_of(file);
  TRY(const auto old, stat_if_exists(server, path));
  if (old && old->is_directory) return fail(Errc::io, "a directory has its name on the server; rename that");
  if (old && old->size > 0_B) {
    const bool is_base = old->stamp == file.stamp && old->size == file.server_size.value_or(old->size);
    const bool is_own = file.draft_stamp != 0 && old->stamp == file.draft_stamp;
    TRY(const bool may_go, is_base || is_own ? true : equals_spool(file, *old));
    if (!may_go) ENSURE(keep_conflicting(file, *old));
    file.stamp = old->stamp;
    file.server_size = old->size;
  }
  file.draft_stamp = arrived.stamp;
  tree_.index().put(file);

  ENSURE(server.rename(draft, path));
  // A file such as .htaccess can make the server refuse its whole folder. It has arrived all the same, and to
  // send it again would undo the admin's repair.
  const auto shown = stat_if_exists(server, path);
  const bool is_refused = failed_with(shown, Errc::io) || failed_with(shown, Errc::access_denied);
  if (!is_refused) ENSURE(shown);
  TRY(const auto seen, is_refused ? Result<RemoteStat>(arrived) : require_whole(*shown));
  file.stamp = seen.stamp;
  file.spooled = false;
  file.server_size.reset();
  file.draft_stamp = 0;
  tree_.save(file);
  tree_.spool().discard(file.id());
  return {};
}

// Compares the server's version with the spool's, since some servers give an upload a new stamp when it is
// renamed. A large file is not compared, and counts as different.
Result<bool> WriteBack::equals_spool(const File& file, const RemoteStat& seen) {
  if (seen.size != file.attributes.size || seen.size > limits::max_transfer) return false;
  TRY(const auto theirs, tree_.server().read(tree_.index().path_of(file), 0_B, seen.size));
  TRY(const auto ours, tree_.spool().read(file.id(), 0_B, seen.size));
  return theirs == ours;
}

// Somebody has changed the file on the server since the spool took it. Their version gets a name of its own,
// with the file's owner and mode.
Result<> WriteBack::keep_conflicting(const File& file, const RemoteStat& theirs) {
  File copy{static_cast<const Record&>(file), file.parent};
  copy.attributes.file_id = new_file_id();
  copy.attributes.size = copy.attributes.used = theirs.size;
  copy.attributes.mtime = theirs.mtime;
  copy.stamp = theirs.stamp;
  copy.conflict = true;
  const auto ending = fmt::format(".conflict-{:016x}", raw(copy.id()));
  copy.name = (file.name.size() + ending.size() <= limits::max_name_length ? file.name : "file") + ending;
  auto& index = tree_.index();
  index.transaction([&] {
    tree_.save(copy);
    File directory = index.find(file.parent).value();
    tree_.touch_directory(directory);
  });
  auto renamed = tree_.server().rename(index.path_of(file), index.path_of(copy));
  if (!renamed && renamed.error().code != Errc::unavailable) index.erase_tree(copy.id());
  return renamed;
}

}  // namespace nas::share
