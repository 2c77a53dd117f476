#include "tools/daemon/volumes.hpp"

#include "config/share_url.hpp"
#include "nas_switch/backends/nfs/nfs_url.hpp"
#include "nas_switch/backends/pool/member.hpp"
#include "nas_switch/home/backend.hpp"

namespace nas {

nesting::Volume volume_of(const config::Backend& backend, FileSystem* files, const std::string& pool) {
  nesting::Volume volume{
      .name = backend.name,
      .pool = pool,
      .files = files,
      .reserved_directory = std::string(pool.empty() ? reserved_directory_name : pool::folder_name),
      .is_folder = backend.kind == config::BackendKind::local,
      .is_share = backend.kind == config::BackendKind::share};
  if (volume.is_folder) {
    volume.server = "file://" + backend.site;
    volume.path = backend.folder;
  } else if (const auto share = config::parse_share_url(backend.url); share && volume.is_share) {
    volume.server = share->authority();
    volume.path = share->path;
  } else if (const auto nfs = parse_nfs_url(backend.url)) {
    volume.server = "nfs://" + nfs->host;
    volume.path = nfs->path;
  }
  return volume;
}

}  // namespace nas
