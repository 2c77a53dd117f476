#pragma once

#include <filesystem>

#include "nas_switch/backends/share/state_folder.hpp"
#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

// A backup is a folder with a copy of each file of a state folder, and a manifest of their checksums.
// All of this blocks.

namespace nas {

// The indexes and spools of shares. A backup leaves them out and a restore leaves them alone, since an old
// spool would be uploaded over newer files.
inline constexpr std::string_view shares_folder_name = share::state_subfolder;

struct BackupSize {
  std::uint64_t files = 0;
  Bytes bytes;
};

// A switch may be running. `backup` must not exist.
Result<BackupSize> make_backup(const std::filesystem::path& state_folder,
                               const std::filesystem::path& backup);

// Checks the backup, and puts its files into a state folder that no switch uses. What was there is kept in a
// subfolder, which is returned unless there was nothing.
Result<std::filesystem::path> unpack_backup(const std::filesystem::path& backup,
                                            const std::filesystem::path& state_folder);

// From when a backup is unpacked until it has been checked against the backends, it must not be served.
bool awaits_rebuild(const std::filesystem::path& state_folder);
Result<> mark_for_rebuild(const std::filesystem::path& state_folder);

// Also gives all files to the folder's owner, since root may have made them for the switch's user.
Result<> mark_rebuilt(const std::filesystem::path& state_folder);

}  // namespace nas
