#include "tools/cli/new_file.hpp"

#include <cstdio>
#include <cstring>

#include <fmt/format.h>

namespace nas {

Result<> write_new_file(const std::filesystem::path& file, std::string_view content) {
  const auto cannot_write = [&] {
    return fail(Errc::io, fmt::format("cannot write {}: {}", file.string(), std::strerror(errno)));
  };
  auto* stream = std::fopen(file.c_str(), "wx");
  if (stream == nullptr) return cannot_write();
  const bool written = std::fwrite(content.data(), 1, content.size(), stream) == content.size();
  if (std::fclose(stream) == 0 && written) return {};
  auto error = cannot_write();
  std::remove(file.c_str());
  return error;
}

}  // namespace nas
