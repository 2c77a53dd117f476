#include "tools/daemon/state_folder/backup.hpp"

#include <cstring>
#include <fstream>

#include <fcntl.h>
#include <fmt/chrono.h>
#include <sys/stat.h>
#include <unistd.h>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/sqlite/snapshot.hpp"
#include "tools/daemon/state_folder/state_disk.hpp"

namespace nas {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

constexpr std::string_view manifest_name = "manifest", heading = "nas-switch backup ", version = "1";
constexpr std::string_view marker_name = "unchecked", replaced_prefix = "replaced-";
constexpr std::string_view catalog_name = "catalog.db";

template <class Job>
std::invoke_result_t<Job&> catching(Job job) {
  try {
    return job();
  } catch (const fs::filesystem_error& error) {
    return fail(Errc::io, fmt::format("{}: {}", error.path1().string(), error.code().message()));
  }
}

Result<> sync_disk_of(const fs::path& folder) {
  const int descriptor = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  const int cause = descriptor >= 0 && syncfs(descriptor) == 0 ? 0 : errno;
  close(descriptor);
  if (cause == 0) return {};
  return fail(Errc::io, fmt::format("{}: {}", folder.string(), std::strerror(cause)));
}

Result<> write_durably(const fs::path& file, std::string_view text) {
  if (!(std::ofstream(file) << text << std::flush))
    return fail(Errc::io, fmt::format("cannot write {}: {}", file.string(), std::strerror(errno)));
  return sync_disk_of(file.parent_path());
}

bool is_database(const fs::path& file) {
  constexpr auto magic = "SQLite format 3\0"sv;
  std::string start(magic.size(), ' ');
  std::ifstream(file).read(start.data(), std::ssize(start));
  return start == magic;
}

std::string checksum_of(const fs::path& file) {
  if (fs::is_directory(file)) return "folder";
  std::ifstream stream(file);
  if (!stream) return "missing";
  std::string block((256_KiB).count(), '\0');
  std::uint64_t sum = 0;
  while (const std::size_t length = stream.read(block.data(), std::ssize(block)).gcount())
    sum = hash_bytes({block.data(), length}, sum);
  return fmt::format("{:016x}", sum);
}

// The catalog is copied first. The other databases may then be newer than it, but cannot lack what it refers
// to.
std::vector<fs::path> files_to_keep(const fs::path& state_folder) {
  std::vector<fs::path> files{catalog_name};
  for (fs::recursive_directory_iterator entry(state_folder); entry != end(entry); ++entry) {
    const auto name = entry->path().lexically_relative(state_folder).string();
    if (name == shares_folder_name || name == "lost+found" || name.starts_with(replaced_prefix)) {
      entry.disable_recursion_pending();
      continue;
    }
    const bool is_transient = name == reserve_name || name.ends_with("-wal") || name.ends_with("-shm");
    if ((entry->is_regular_file() || entry->is_directory()) && !is_transient && name != catalog_name)
      files.emplace_back(name);
  }
  return files;
}

Result<BackupSize> fill_backup(const fs::path& state_folder, const fs::path& backup) {
  BackupSize size;
  auto manifest = fmt::format("{}{}\n", heading, version);
  for (const auto& name : files_to_keep(state_folder)) {
    const auto file = state_folder / name, copy = backup / name;
    if (fs::is_directory(file)) {
      fs::create_directory(copy);
    } else if (is_database(file)) {
      if (const auto made = sqlite::snapshot(file, copy); !made) return fail(made.error(), copy.string());
    } else if (std::error_code error; !fs::copy_file(file, copy, error)) {
      if (error == std::errc::no_such_file_or_directory) continue;  // The switch has just removed it.
      throw fs::filesystem_error("", file, error);
    }
    manifest += fmt::format("{} {}\n", checksum_of(copy), name.string());
    if (fs::is_directory(copy)) continue;
    ++size.files;
    size.bytes += Bytes(fs::file_size(copy));
  }
  ENSURE(sync_disk_of(backup));
  ENSURE(write_durably(backup / manifest_name, manifest + "end\n"));
  return size;
}

Result<std::vector<fs::path>> checked_files(const fs::path& backup) {
  const auto refuse = [&](std::string_view why) {
    return fail(Errc::invalid, fmt::format("{} {}", backup.string(), why));
  };
  std::ifstream manifest(backup / manifest_name);
  std::string line;
  if (!std::getline(manifest, line) || !line.starts_with(heading))
    return refuse("has no manifest that can be read, so it is not a finished backup");
  if (line.substr(heading.size()) != version) {
    return refuse(
        fmt::format("has format {}, but this nas-switch reads format {}; use the release that wrote it",
                    line.substr(heading.size()), version));
  }
  std::vector<fs::path> files;
  while (std::getline(manifest, line) && line != "end") {
    const auto space = line.find(' ');
    const fs::path name = line.substr(space + 1);
    const bool leaves = name.is_absolute() || std::ranges::count(name, "..") > 0;
    if (leaves || checksum_of(backup / name) != line.substr(0, space))
      return refuse(fmt::format("is damaged: {} is missing or has changed", name.string()));
    files.push_back(name);
  }
  if (line != "end") return refuse("is damaged: its manifest is cut short");
  return files;
}

fs::path set_aside_contents(const fs::path& state_folder) {
  std::vector<fs::path> names;
  for (const auto& entry : fs::directory_iterator(state_folder)) {
    const auto name = entry.path().filename().string();
    const bool stays =
        name == marker_name || name == reserve_name || name == "lost+found" || name == shares_folder_name;
    if (!stays && !entry.is_socket() && !name.starts_with(replaced_prefix)) names.emplace_back(name);
  }
  if (names.empty()) return {};
  const auto stem = fmt::format("{}{:%Y%m%dT%H%M%S}", replaced_prefix, fmt::gmtime(std::time(nullptr)));
  auto folder = state_folder / stem;
  for (int number = 2; !fs::create_directory(folder); ++number)
    folder = state_folder / fmt::format("{}-{}", stem, number);
  for (const auto& name : names) fs::rename(state_folder / name, folder / name);
  return folder;
}

Result<> check_apart(const fs::path& backup, const fs::path& state_folder) {
  if (*fs::weakly_canonical(backup).lexically_relative(fs::weakly_canonical(state_folder)).begin() == "..")
    return {};
  return fail(Errc::invalid, "a backup must lie outside the state folder");
}

}  // namespace

Result<BackupSize> make_backup(const fs::path& state_folder, const fs::path& backup) {
  return catching([&]() -> Result<BackupSize> {
    if (!fs::exists(state_folder / catalog_name))
      return fail(Errc::not_found, fmt::format("no switch has run in {} yet", state_folder.string()));
    if (awaits_rebuild(state_folder))
      return fail(Errc::invalid, "the state folder is only half restored; run `nas-switch rebuild` first");
    ENSURE(check_apart(fs::absolute(backup), state_folder));
    // Only its owner may enter it, since it holds the handle key.
    if (mkdir(backup.c_str(), S_IRWXU) != 0)
      return fail(Errc::io,
                  fmt::format("cannot make the folder {}: {}", backup.string(), std::strerror(errno)));
    auto size = catching([&] { return fill_backup(state_folder, backup); });
    if (!size) fs::remove_all(backup);
    return size;
  });
}

Result<fs::path> unpack_backup(const fs::path& backup, const fs::path& state_folder) {
  return catching([&]() -> Result<fs::path> {
    ENSURE(check_apart(fs::absolute(backup), state_folder));
    TRY(const auto files, checked_files(backup));
    ENSURE(mark_for_rebuild(state_folder));
    const auto replaced = set_aside_contents(state_folder);
    for (const auto& name : files) {
      if (fs::is_directory(backup / name))
        fs::create_directory(state_folder / name);
      else
        fs::copy_file(backup / name, state_folder / name);
      fs::permissions(state_folder / name, fs::perms::owner_write, fs::perm_options::add);
    }
    ENSURE(sync_disk_of(state_folder));
    return replaced;
  });
}

bool awaits_rebuild(const fs::path& state_folder) {
  return access((state_folder / marker_name).c_str(), F_OK) == 0;
}

Result<> mark_for_rebuild(const fs::path& state_folder) {
  return write_durably(state_folder / marker_name,
                       "Not to be served until `nas-switch rebuild` has succeeded.\n");
}

Result<> mark_rebuilt(const fs::path& state_folder) {
  return catching([&] {
    if (struct stat owner{}; geteuid() == 0 && stat(state_folder.c_str(), &owner) == 0) {
      for (const auto& entry : fs::recursive_directory_iterator(state_folder))
        (void)!lchown(entry.path().c_str(), owner.st_uid, owner.st_gid);
    }
    fs::remove(state_folder / marker_name);
    return sync_disk_of(state_folder);
  });
}

}  // namespace nas
