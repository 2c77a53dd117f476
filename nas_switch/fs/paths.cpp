#include "nas_switch/fs/paths.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"

namespace nas {

Result<std::vector<std::string>> split_path(std::string_view path) {
  std::vector<std::string> names;
  for (auto rest = path; !rest.empty();) {
    const auto name = rest.substr(0, rest.find('/'));
    rest.remove_prefix(std::min(name.size() + 1, rest.size()));
    if (name == ".." || name.find('\0') != std::string_view::npos) {
      return fail(Errc::invalid, fmt::format("{}: a path cannot contain '..' or NUL", printable(path)));
    }
    if (!name.empty() && name != ".") names.emplace_back(name);
  }
  return names;
}

Result<std::string> normal_path(std::string_view path) {
  TRY(const auto names, split_path(path));
  return fmt::format("/{}", fmt::join(names, "/"));
}

std::string join_path(std::string_view directory, std::string_view name) {
  return fmt::format("{}{}{}", directory, directory.ends_with('/') ? "" : "/", name);
}

bool is_within(std::string_view path, std::string_view ancestor) {
  if (ancestor == "/" || path == ancestor) return true;
  return path.starts_with(ancestor) && path[ancestor.size()] == '/';
}

}  // namespace nas
