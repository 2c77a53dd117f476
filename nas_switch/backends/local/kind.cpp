// Registers file://.
#include "nas_switch/backends/kind.hpp"

#include <cerrno>
#include <charconv>
#include <cstring>

#include <fmt/format.h>
#include <unistd.h>

#include "nas_switch/backends/local/local_driver.hpp"

namespace nas::backends {
namespace {

// A % that no two hex digits follow stands for itself.
std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (const char* at = text.begin(); at != text.end(); ++at) {
    unsigned char byte = 0;
    const bool escape = *at == '%' && text.end() - at > 2 &&
                        std::from_chars(at + 1, at + 3, byte, 16).ptr == at + 3 && byte != 0;
    decoded += escape ? static_cast<char>(byte) : *at;
    if (escape) at += 2;
  }
  return decoded;
}

Result<ParsedUrl> parse_file_url(std::string_view text, const std::filesystem::path& base) {
  auto rest = text.substr(text.find(':') + 1);
  if (rest.starts_with("//localhost/")) {
    rest.remove_prefix(std::string_view("//localhost").size());
  } else if (rest.starts_with("///") || rest.starts_with("//.")) {
    rest.remove_prefix(2);
  } else if (rest.starts_with("//") || rest.empty()) {
    const auto name = rest.size() > 2 ? rest.substr(2) : "srv/data";
    return fail(Errc::invalid,
                fmt::format("'file:{0}' is ambiguous; write file:///{1} for an absolute path, or "
                            "file:{1} for a relative one",
                            rest, name));
  }
  auto folder = (base / percent_decoded(rest)).lexically_normal();
  if (!folder.has_filename()) folder = folder.parent_path();
  std::string url = "file://";
  for (const char letter : folder.string()) url += letter == '%' ? "%25" : std::string(1, letter);
  return ParsedUrl{.url = url, .folder = folder};
}

std::optional<std::string> suggest_file_url(std::string_view text) {
  if (!text.starts_with('/')) return std::nullopt;
  return fmt::format("did you mean file://{}?", text);
}

Result<std::unique_ptr<Driver>> open_folder(const DriverSettings& settings) {
  return make_local_driver({.root = settings.address.folder, .state_folder = settings.state_folder});
}

Result<ProbeReport> probe_folder(const ParsedUrl& address) {
  const auto& folder = address.folder;
  if (access((folder / ".").c_str(), R_OK | X_OK) != 0) {
    const int cause = errno;
    return fail(Errc::io, fmt::format("{}; {}", std::strerror(cause),
                                      cause == EACCES ? "run this as a user who may read the folder"
                                                      : "name a folder that exists, or make it first"));
  }
  const auto space = std::filesystem::space(folder);
  ProbeReport probe{.total = Bytes(space.capacity), .free = Bytes(space.available)};
  if (access(folder.c_str(), W_OK) != 0)
    probe.warnings.emplace_back(
        "this user cannot write there; run the switch as the folder's owner or as root");
  return probe;
}

}  // namespace

const Kind& local_kind() {
  static const Kind kind{.name = "local",
                         .schemes = {"file"},
                         .example_url = "file:///FOLDER",
                         .parse_url = parse_file_url,
                         .suggest_url = suggest_file_url,
                         .make_driver = open_folder,
                         .probe = probe_folder};
  return kind;
}

}  // namespace nas::backends
