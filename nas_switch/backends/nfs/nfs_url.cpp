#include "nas_switch/backends/nfs/nfs_url.hpp"

#include <charconv>

#include <boost/url/parse.hpp>
#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas {
namespace {

Result<std::uint16_t> parse_port(std::string_view text) {
  std::uint16_t port = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), port);
  if (error == std::errc() && end == text.end() && port != 0) return port;
  return fail(Errc::invalid, fmt::format("\"{}\" is not a port from 1 to 65535", printable(text)));
}

Result<> apply_option(NfsUrl& url, const std::string& key, const std::string& value) {
  if (key == "version" && value == "3") return {};
  if (key == "version") return fail(Errc::invalid, "only version 3 of NFS is spoken; leave `version` out");
  if (key != "nfsport" && key != "mountport") {
    return fail(Errc::invalid,
                fmt::format("unknown option \"{}\"; there are nfsport and mountport", printable(key)));
  }
  TRY((key == "nfsport" ? url.nfs_port : url.mount_port), parse_port(value));
  return {};
}

// People write a path as it is, and mean it so.
std::string escape_spaces_and_unicode(std::string_view text) {
  std::string escaped;
  for (const unsigned char byte : text) {
    escaped +=
        byte == ' ' || byte > 0x7f ? fmt::format("%{:02x}", byte) : std::string(1, static_cast<char>(byte));
  }
  return escaped;
}

Result<NfsUrl> parse(std::string_view text) {
  const auto escaped = escape_spaces_and_unicode(text);
  const auto parts = boost::urls::parse_uri(escaped);
  if (!parts || parts->scheme() != "nfs" || parts->encoded_host().empty() || parts->has_fragment()) {
    return fail(Errc::invalid, "write nfs://HOST/PATH, with %25 for % and %23 for # in the path");
  }
  if (parts->has_userinfo()) return fail(Errc::invalid, "NFS has no login; leave out the part before the @");
  NfsUrl url{.host = parts->host_address(), .path = parts->path()};
  while (url.path.ends_with('/')) url.path.pop_back();
  if (url.path.empty()) url.path = "/";
  if (url.path.size() > limits::max_mount_path) return fail(Errc::invalid, "the path is too long for MOUNT");
  if (url.host.starts_with('/') || (url.host + url.path).find('\0') != std::string::npos) {
    return fail(Errc::invalid, "the host or the path has a character that none can have");
  }
  // "host:/path", as mount has it, gives an empty port.
  if (!parts->port().empty()) {
    TRY(url.nfs_port, parse_port(parts->port()));
  }
  for (const auto& option : parts->params()) {
    if (!option.key.empty() || option.has_value) ENSURE(apply_option(url, option.key, option.value));
  }
  return url;
}

}  // namespace

Result<NfsUrl> parse_nfs_url(std::string_view text) {
  auto url = parse(text);
  if (!url) return fail(url.error(), printable(text));
  return url;
}

}  // namespace nas
