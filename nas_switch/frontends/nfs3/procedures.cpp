#include "nas_switch/frontends/nfs3/procedures.hpp"

#include <array>

#include "nas_switch/frontends/nfs3/handlers.hpp"

namespace nas::nfs3 {
namespace {

using enum Effect;

constexpr auto nfs_procedures = std::to_array<ProcedureInfo>({
    {},  // NULL
    {handle::getattr, none, 0},
    {handle::setattr, single_change, 2},
    {handle::lookup, none, 1},
    {handle::access, none, 1},
    {handle::readlink, none, 1},
    {handle::read, none, 1},
    {handle::write, repeatable_change, 2},
    {handle::create, single_change, 2},
    {handle::mkdir, single_change, 2},
    {handle::symlink, single_change, 2},
    {handle::mknod, single_change, 2},
    {handle::remove, single_change, 2},
    {handle::rmdir, single_change, 2},
    {handle::rename, single_change, 4},
    {handle::link, single_change, 3},
    {handle::readdir, none, 1},
    {handle::readdirplus, none, 1},
    {handle::fsstat, none, 1},
    {handle::fsinfo, none, 1},
    {handle::pathconf, none, 1},
    {handle::commit, none, 2},
});
static_assert(nfs_procedures.size() == raw(Procedure::commit) + 1);

constexpr auto mount_procedures = std::to_array<ProcedureInfo>({
    {},  // NULL
    {handle::mnt, none, 0},
    {handle::dump},
    {},  // UMNT
    {},  // UMNTALL
    {handle::exports},
});

constexpr auto acl_procedures = std::to_array<ProcedureInfo>({
    {},  // NULL
    {handle::getacl, none, 1},
    {handle::setacl, single_change, 1},
});

}  // namespace

std::span<const ProcedureInfo> procedures_of(std::uint32_t program) {
  if (program == nfs_program.number) return nfs_procedures;
  if (program == mount_program.number) return mount_procedures;
  if (program == acl_program.number) return acl_procedures;
  return {};
}

}  // namespace nas::nfs3
