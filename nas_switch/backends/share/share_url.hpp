#pragma once

#include <filesystem>

#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/caller.hpp"

namespace nas::share {

// smb://HOST/SHARE/FOLDER, dav://HOST/PATH or davs://HOST/PATH. It holds no secret.
struct ShareUrl {
  enum class Scheme : std::uint8_t { smb, dav, davs };

  Scheme scheme = Scheme::smb;
  std::string host;  // IPv6 without brackets.
  std::uint16_t port = 0;
  std::string path;                   // Decoded, with no slash at its end.
  std::filesystem::path credentials;  // Empty for a guest.
  std::filesystem::path ca;
  Uid uid{};  // The owner of files that were not made through the switch.
  Gid gid{};
  bool shows_no_links = false;  // The admin vouches that the server shows no symbolic link as a directory.
  std::string text;             // With absolute paths.

  std::string authority() const;
};

Result<ShareUrl> parse_share_url(std::string_view url, const std::filesystem::path& base = "/");

}  // namespace nas::share
