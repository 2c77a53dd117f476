#pragma once

#include <filesystem>

#include "nas_switch/backends/share/state_folder.hpp"
#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

// Backups of the state folder. A backup is a folder with a copy of each file and a manifest of their
// checksums. All these functions block.

namespace nas {

// The folder with the indexes and spools of shares. A backup leaves it out and a restore leaves it alone,
// since an old spool would be uploaded over newer files.
inline constexpr std::string_view shares_folder_name = share::state_subfolder;

struct BackupSize {
  std::uint64_t files = 0;
  Bytes bytes;
};

// Makes a backup, which is durable on return. A switch may be running meanwhile. `backup` must not exist yet.
Result<BackupSize> make_backup(const std::filesystem::path& state_folder,
                               const std::filesystem::path& backup);

// Checks the backup, and copies its files into a state folder that no switch is using. The previous contents
// are moved to a subfolder, whose path is returned; it is empty if there were none.
Result<std::filesystem::path> unpack_backup(const std::filesystem::path& backup,
                                            const std::filesystem::path& state_folder);

// Whether the folder holds restored state that has not yet been checked against the backends. Such a folder
// must not be served.
bool awaits_rebuild(const std::filesystem::path& state_folder);
Result<> mark_for_rebuild(const std::filesystem::path& state_folder);

// Clears that mark. It also gives all files to the folder's owner, since root may have restored them for the
// switch's user.
Result<> mark_rebuilt(const std::filesystem::path& state_folder);

}  // namespace nas
