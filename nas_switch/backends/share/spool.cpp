#include "nas_switch/backends/share/spool.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include "nas_switch/backends/local/posix.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

using local::checked;
using local::Descriptor;

Result<Descriptor> open_file(const std::filesystem::path& path, int flags) {
  auto opened = Descriptor::own(open(path.c_str(), flags | O_CLOEXEC, 0600));
  if (failed_with(opened, Errc::not_found))
    return fail(Errc::io, path.string() + " is missing from the spool");
  return opened;
}

Result<> sync_folder(const std::filesystem::path& path) {
  TRY(const auto folder, open_file(path, O_RDONLY));
  return checked(fsync(folder.number()));
}

Result<std::string> read_at(const Descriptor& file, Bytes offset, Bytes length) {
  std::string data(length.count(), '\0');
  const auto count = pread(file.number(), data.data(), data.size(), static_cast<off_t>(offset.count()));
  ENSURE(checked(count));
  data.resize(count);
  return data;
}

Result<> write_all(const Descriptor& file, Bytes offset, std::string_view data) {
  while (!data.empty()) {
    const auto count = pwrite(file.number(), data.data(), data.size(), static_cast<off_t>(offset.count()));
    ENSURE(checked(count));
    data.remove_prefix(count);
    offset += Bytes(count);
  }
  return {};
}

void rename_to_orphan(const std::filesystem::path& copy) {
  auto name = copy.string() + ".orphan";
  for (int number = 2; std::filesystem::exists(name); ++number)
    name = fmt::format("{}-{}.orphan", copy.string(), number);
  std::filesystem::rename(copy, name);
}

}  // namespace

Result<> Spool::recover(const std::set<FileId>& wanted) const {
  std::filesystem::create_directory(folder_);
  std::set<std::filesystem::path> kept;
  for (const auto file : wanted) kept.insert(path_of(file));
  for (const auto& entry : std::filesystem::directory_iterator(folder_)) {
    if (kept.contains(entry.path()) || entry.path().extension() == ".orphan") continue;
    if (entry.path().has_extension()) {
      std::filesystem::remove(entry.path());
    } else {
      rename_to_orphan(entry.path());
    }
  }
  const auto home = folder_.parent_path();
  ENSURE(sync_folder(home));
  return sync_folder(home.parent_path());
}

Result<> Spool::make_orphan(FileId file) const {
  if (holds(file)) rename_to_orphan(path_of(file));
  return sync_folder(folder_);
}

std::vector<Spool::Orphan> Spool::orphans() const {
  std::vector<Orphan> found;
  for (const auto& entry : std::filesystem::directory_iterator(folder_)) {
    if (entry.path().extension() == ".orphan")
      found.push_back({entry.path(), FileId{std::strtoull(entry.path().filename().c_str(), nullptr, 10)}});
  }
  return found;
}

Result<bool> Spool::discard_if_copied(const Orphan& orphan, const Source& source) const {
  TRY(const auto copy, open_file(orphan.path, O_RDONLY));
  const Bytes size(std::filesystem::file_size(orphan.path));
  const auto deadline = clock_.instant() + limits::share_long_step;
  for (Bytes offset; offset < size;) {
    if (clock_.instant() > deadline) return false;
    TRY(const auto theirs, source(offset));
    TRY(const auto ours, read_at(copy, offset, Bytes(theirs.size())));
    if (ours.empty() || !theirs.starts_with(ours)) return false;
    offset += Bytes(ours.size());
  }
  return std::filesystem::remove(orphan.path);
}

Result<> Spool::fill(FileId file, std::uint64_t stamp, Bytes size, const Source& source) const {
  const auto partial = fmt::format("{}.{}", path_of(file).string(), stamp);
  TRY(const auto copy, open_file(partial, O_WRONLY | O_CREAT));
  const auto deadline = clock_.instant() + limits::share_long_step;
  for (Bytes offset(std::filesystem::file_size(partial)); offset < size;) {
    if (clock_.instant() > deadline) return fail(Errc::unavailable);
    TRY(const auto piece, source(offset));
    if (!has_room_for(Bytes(piece.size()))) {
      std::filesystem::remove(partial);
      return fail(Errc::no_space);
    }
    ENSURE(write_all(copy, offset, piece));
    offset += Bytes(piece.size());
  }
  ENSURE(checked(ftruncate(copy.number(), static_cast<off_t>(size.count()))));
  ENSURE(checked(fsync(copy.number())));
  ENSURE(checked(rename(partial.c_str(), path_of(file).c_str())));
  return sync_folder(folder_);
}

Result<Bytes> Spool::size(FileId file) const {
  TRY(const auto copy, open_file(path_of(file), O_RDONLY));
  const auto end = lseek(copy.number(), 0, SEEK_END);
  ENSURE(checked(end));
  return Bytes(end);
}

Result<std::string> Spool::read(FileId file, Bytes offset, Bytes length) const {
  TRY(const auto copy, open_file(path_of(file), O_RDONLY));
  return read_at(copy, offset, length);
}

Result<> Spool::write(FileId file, Bytes offset, std::string_view data) const {
  TRY(const auto copy, open_file(path_of(file), O_WRONLY));
  ENSURE(write_all(copy, offset, data));
  return checked(fdatasync(copy.number()));
}

Result<> Spool::resize(FileId file, Bytes size) const {
  TRY(const auto copy, open_file(path_of(file), O_WRONLY));
  ENSURE(checked(ftruncate(copy.number(), static_cast<off_t>(size.count()))));
  return checked(fdatasync(copy.number()));
}

void Spool::discard(FileId file) const { unlink(path_of(file).c_str()); }

bool Spool::has_room_for(Bytes size) const {
  return Bytes(std::filesystem::space(folder_).available) >= size + limits::spool_reserve;
}

}  // namespace nas::share
