#include "nas_switch/backends/share/upkeep.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {

Result<> Upkeep::upload_files() {
  std::unique_lock lock(turn_);
  const auto files = tree_.index().spooled();
  lock.unlock();
  Result<> outcome;
  for (const auto& file : files) {
    if (stopping_) break;
    if (std::chrono::abs(tree_.clock().now() - file.attributes.ctime) < limits::spool_quiet_time) continue;
    const auto uploaded = upload(file);
    if (failed_with(uploaded, Errc::unavailable)) return uploaded;
    if (!uploaded && uploaded.error().code != Errc::cancelled && uploaded.error().code != Errc::stale)
      outcome =
          fail(uploaded.error(), printable(file.name) + " stays in the spool, as it cannot be uploaded");
  }
  return outcome;
}

// Under another name, so that a broken upload leaves the old content whole.
Result<> Upkeep::upload(const File& file) {
  const auto unchanged = [&]() -> Result<File> {
    TRY(auto latest, tree_.recall(file.id()));
    if (latest.attributes.ctime != file.attributes.ctime) return fail(Errc::cancelled);
    return latest;
  };
  std::unique_lock lock(turn_);
  TRY(const auto start, unchanged());
  lock.unlock();

  const auto draft = fmt::format("/{}.upload", attribute_file_name);
  ENSURE(uploads_.put(draft, start.attributes.size, [&](Bytes offset) -> Result<std::string> {
    if (stopping_) return fail(Errc::cancelled);
    const std::lock_guard reading(turn_);
    ENSURE(unchanged());
    return tree_.spool().read(file.id(), offset, limits::max_transfer);
  }));

  lock.lock();
  ENSURE(tree_.prepare());
  const auto latest = unchanged();
  if (latest) return put_in_place(*latest, draft);
  return tree_.server().remove_file(draft);
}

Result<> Upkeep::put_in_place(const File& uploaded, const std::string& draft) {
  auto& server = tree_.server();
  TRY(const auto arrived, server.look(draft));
  if (arrived.size != uploaded.attributes.size)
    return fail(Errc::io, "the server has kept only a part of it");
  const auto path = tree_.index().path_of(uploaded);
  TRY(const auto old, look_for(server, path));
  if (old && old->is_directory) return fail(Errc::is_directory, "a directory has its name on the server");
  if (!old) ENSURE(tree_.restore_parents(uploaded));
  ENSURE(server.rename(draft, path));
  TRY(const auto seen, server.look(path));
  File file = uploaded;
  file.stamp = seen.stamp;
  file.spooled = false;
  tree_.save(file);
  tree_.spool().discard(file.id());
  return {};
}

Result<> Upkeep::write_attribute_files() {
  std::unique_lock lock(turn_);
  const auto directories = tree_.index().outdated();
  lock.unlock();
  const auto deadline = tree_.clock().instant() + limits::share_long_step;
  Result<> outcome;
  for (const auto directory : directories) {
    if (stopping_ && tree_.clock().instant() > deadline) break;
    const std::lock_guard writing(turn_);
    ENSURE(tree_.prepare());
    const auto written = tree_.write_attribute_file(directory);
    if (failed_with(written, Errc::unavailable)) return written;
    if (!written) outcome = fail(written.error(), fmt::format("cannot write {}", attribute_file_name));
  }
  return outcome;
}

}  // namespace nas::share
