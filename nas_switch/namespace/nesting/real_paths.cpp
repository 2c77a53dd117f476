#include "nas_switch/namespace/nesting/real_paths.hpp"

#include <fstream>
#include <sstream>

#include <fcntl.h>
#include <sys/stat.h>

namespace nas::nesting {
namespace {

// Decodes the octal escapes in /proc/self/mountinfo, such as \040 for a space.
std::string unescaped(const std::string& field) {
  std::string text;
  for (std::size_t at = 0; at < field.size(); ++at) {
    const bool is_escape = field[at] == '\\' && at + 3 < field.size();
    text +=
        is_escape ? static_cast<char>(std::strtol(field.substr(at + 1, 3).c_str(), nullptr, 8)) : field[at];
    if (is_escape) at += 3;
  }
  return text;
}

}  // namespace

std::vector<std::string> real_paths(const std::filesystem::path& folder) {
  std::error_code failure;
  const auto resolved = std::filesystem::canonical(folder, failure);
  struct statx status{};
  if (failure || statx(AT_FDCWD, resolved.c_str(), 0, STATX_MNT_ID, &status) != 0) return {};

  std::ifstream mounts("/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    std::uint64_t id = 0;
    std::string parent, device, mounted, mount_point;
    std::istringstream(line) >> id >> parent >> device >> mounted >> mount_point;
    if (id != status.stx_mnt_id) continue;
    const auto within = unescaped(mounted) / resolved.lexically_relative(unescaped(mount_point));
    return {resolved, within.lexically_normal()};
  }
  return {resolved};
}

}  // namespace nas::nesting
