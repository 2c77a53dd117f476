#include "nas_switch/backends/dav/multistatus.hpp"

#include <expat.h>
#include <fmt/format.h>

#include "nas_switch/http/syntax.hpp"

namespace nas::dav {
namespace {

// The text of the elements in one <response>. A property that a server lacks comes as an empty element.
using Texts = std::map<std::string, std::string, std::less<>>;

std::optional<Bytes> size_in(const std::string& text) {
  const auto number = http::parse_number(text);
  return number ? std::optional(Bytes(*number)) : std::nullopt;
}

std::optional<Resource> resource_of(Texts texts) {
  const auto url = http::Url::parse(texts["href"]);
  const auto path = url ? http::percent_decode(url->path) : std::nullopt;
  if (!path) return std::nullopt;
  Resource resource{path->substr(0, path->find_last_not_of('/') + 1),
                    {},
                    size_in(texts["quota-used-bytes"]),
                    size_in(texts["quota-available-bytes"])};
  auto& seen = resource.stat;
  seen.name = resource.path.substr(resource.path.rfind('/') + 1);
  seen.is_directory = texts.contains("collection");
  const auto size = seen.is_directory ? 0_B : size_in(texts["getcontentlength"]);
  // Taking such a file for empty would destroy it with the next write.
  if (!size) return std::nullopt;
  seen.size = *size;
  seen.mtime = http::parse_date(texts["getlastmodified"]).value_or(Timestamp());
  std::string_view tag = texts["getetag"];
  if (tag.starts_with("W/")) tag.remove_prefix(2);  // Apache's tags are weak for their first second.
  seen.stamp = hash_bytes(tag, seen.mtime.time_since_epoch().count());
  return resource;
}

// It keeps no tree, since a listing can be large.
struct Reader {
  void close(std::string_view name) {
    if (!name.starts_with("DAV: ")) return;
    name.remove_prefix(5);
    if (name == "multistatus") is_whole = true;
    if (name != "response") {
      auto& kept = texts[std::string(name)];
      if (kept.empty()) kept = http::trimmed(text);
      text.clear();
    } else if (auto resource = resource_of(std::exchange(texts, {}))) {
      resources.push_back(std::move(*resource));
    } else {
      is_sound = false;
    }
  }

  std::vector<Resource> resources;
  Texts texts;
  std::string text;
  bool is_whole = false;
  bool is_sound = true;
};

}  // namespace

Result<std::vector<Resource>> parse_multistatus(std::string_view document) {
  const std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser(XML_ParserCreateNS(nullptr, ' '),
                                                                            XML_ParserFree);
  Reader reader;
  XML_SetUserData(parser.get(), &reader);
  XML_SetElementHandler(
      parser.get(), [](void* self, const char*, const char**) { static_cast<Reader*>(self)->text.clear(); },
      [](void* self, const char* name) { static_cast<Reader*>(self)->close(name); });
  XML_SetCharacterDataHandler(parser.get(), [](void* self, const char* text, int length) {
    for (const char letter : std::string_view(text, length))
      static_cast<Reader*>(self)->text += letter == '\n' || letter == '\r' ? ' ' : letter;
  });
  const auto status = XML_Parse(parser.get(), document.data(), static_cast<int>(document.size()), 1);
  if (status != XML_STATUS_OK || !reader.is_whole || reader.resources.empty())
    return fail(Errc::unavailable, "the answer to PROPFIND is not WebDAV; check the URL");
  if (!reader.is_sound) return fail(Errc::io, "the server lists a file without its path or its size");
  return std::move(reader.resources);
}

}  // namespace nas::dav
