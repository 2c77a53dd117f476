#include <charconv>

#include <fmt/format.h>

#include "config/share_url.hpp"
#include "config/switch_config.hpp"

namespace nas::config {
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

// `rest` is what follows "file:".
Result<Backend> local_backend(std::string_view rest, const std::filesystem::path& base) {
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
  return Backend{.kind = BackendKind::local, .url = url, .folder = folder};
}

}  // namespace

Result<Backend> parse_backend_url(std::string_view url, const std::filesystem::path& base) {
  const auto colon = url.find(':');
  const auto scheme = colon == std::string_view::npos ? "" : lower_case(url.substr(0, colon));
  const auto rest = url.substr(colon + 1);
  if (scheme == "file") return local_backend(rest, base);
  if (scheme == "nfs" && rest.starts_with("//"))
    return Backend{.kind = BackendKind::nfs, .url = fmt::format("nfs:{}", rest)};

  if (find_word(scheme, {"smb", "dav", "davs"})) {
    TRY(const auto share, parse_share_url(url, base));
    return Backend{.kind = BackendKind::share, .url = share.text};
  }

  std::string fix = "write nfs://HOST/EXPORT, file:///FOLDER, smb://HOST/SHARE or davs://HOST/PATH";
  if (url.find('@') != url.npos)  // It may hold a password, so it is not repeated.
    return fail(Errc::invalid, "this is not a backend's URL; " + fix);
  if (scheme == "http" || scheme == "https")
    fix = "for WebDAV, write dav:// for http:// and davs:// for https://";
  if (url.starts_with('/')) {
    fix = fmt::format("did you mean file://{}?", url);
  } else if (!scheme.empty() && scheme != "nfs" && rest.starts_with('/') && !rest.starts_with("//")) {
    fix = fmt::format("did you mean nfs://{}{}?", url.substr(0, colon), rest);
  }
  return fail(Errc::invalid, fmt::format("'{}' is not a backend's URL; {}", url, fix));
}

}  // namespace nas::config
