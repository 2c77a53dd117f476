#include "nas_switch/backends/share/share_url.hpp"

#include <charconv>

#include <boost/url/parse.hpp>
#include <boost/url/url.hpp>
#include <fmt/format.h>

#include "nas_switch/base/text.hpp"

namespace nas::share {
namespace {

using Scheme = ShareUrl::Scheme;

template <class Id>
Result<Id> parse_id(const std::string& key, std::string_view text) {
  std::uint32_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end()) return fail(Errc::invalid, key + " must be a number");
  return Id{number};
}

Result<> read_options(boost::urls::url& url, const std::filesystem::path& base, ShareUrl& share) {
  boost::urls::url given = url;
  url.remove_query();
  for (const auto& option : given.params()) {
    std::string value = option.value;
    if (option.key == "uid") {
      TRY(share.uid, parse_id<Uid>(option.key, value));
    } else if (option.key == "gid") {
      TRY(share.gid, parse_id<Gid>(option.key, value));
    } else if (option.key == "links") {
      if (value != "none")
        return fail(Errc::invalid,
                    "links can only be none, for a server that shows no symbolic link as a directory");
      share.shows_no_links = true;
    } else if (option.key == "credentials" || (option.key == "ca" && share.scheme == Scheme::davs)) {
      if (value.empty()) return fail(Errc::invalid, option.key + " must name a file");
      value = (base / value).lexically_normal();
      (option.key == "ca" ? share.ca : share.credentials) = value;
    } else {
      return fail(Errc::invalid,
                  fmt::format("the URL cannot have the option '{}'; there are credentials, uid, "
                              "gid, links, and with davs:// ca",
                              printable(option.key)));
    }
    url.params().append({option.key, value});
  }
  return {};
}

}  // namespace

std::string ShareUrl::authority() const {
  return host.find(':') == host.npos ? fmt::format("{}:{}", host, port) : fmt::format("[{}]:{}", host, port);
}

// No message repeats the URL, in case somebody has put a password there.
Result<ShareUrl> parse_share_url(std::string_view url, const std::filesystem::path& base) {
  const auto parsed = boost::urls::parse_uri(url);
  if (parsed ? parsed->has_userinfo() : url.find('@') != url.npos)
    return fail(Errc::invalid,
                "a URL cannot hold a user or a password; put them in a file, and add "
                "?credentials=FILE");
  if (!parsed || parsed->encoded_host().empty() || parsed->has_fragment())
    return fail(Errc::invalid,
                "write smb://HOST/SHARE, dav://HOST/PATH or davs://HOST/PATH, with %20 for a space");
  boost::urls::url whole = *parsed;
  whole.normalize_scheme();
  const std::string scheme = whole.scheme();
  ShareUrl share{.scheme = scheme == "smb"   ? Scheme::smb
                           : scheme == "dav" ? Scheme::dav
                                             : Scheme::davs,
                 .host = whole.host_address()};
  const std::uint16_t usual_port = scheme == "smb" ? 445 : scheme == "dav" ? 80 : 443;
  share.port = whole.has_port() ? whole.port_number() : usual_port;
  // The library cuts a larger number down to 16 bits.
  if (share.port == 0 || (whole.has_port() && whole.port() != std::to_string(share.port)))
    return fail(Errc::invalid, "the port must be from 1 to 65535");
  for (const auto& name : whole.segments()) {
    if (name == "." || name == "..") return fail(Errc::invalid, "the path cannot hold . or ..");
    if (!name.empty()) share.path += "/" + name;
  }
  if (share.scheme == Scheme::smb && share.path.empty())
    return fail(Errc::invalid, "the URL names no share; write smb://HOST/SHARE");
  ENSURE(read_options(whole, base, share));
  share.text = whole.buffer();
  return share;
}

}  // namespace nas::share
