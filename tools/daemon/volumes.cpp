#include "tools/daemon/volumes.hpp"

#include "nas_switch/backends/pool/member.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

nesting::Volume volume_of(const config::Backend& backend, FileSystem* files, const std::string& pool) {
  const bool is_folder = !backend.folder.empty();
  return {.name = backend.name,
          .pool = pool,
          .files = files,
          .reserved_directory = std::string(pool.empty() ? reserved_directory_name : pool::folder_name),
          .server = is_folder ? "file://" + backend.site : backend.server,
          .path = is_folder ? backend.folder.string() : backend.path,
          .is_folder = is_folder,
          .is_share = backend.kind->traits.is_share};
}

}  // namespace nas
